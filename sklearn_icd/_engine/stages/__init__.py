"""What is done, around the loop, for data that block updates cannot handle."""
