"""Inexact block coordinate descent. Start reading at `loop`."""
