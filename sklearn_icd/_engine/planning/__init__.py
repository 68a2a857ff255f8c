"""From the user's settings and a problem's properties to a frozen plan of stages."""
