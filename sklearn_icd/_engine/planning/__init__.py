"""From the settings that the user asks for to the parts of a solver."""
