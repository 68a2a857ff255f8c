"""The displays that `inspection` exports."""
