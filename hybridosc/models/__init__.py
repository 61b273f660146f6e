"""Where models come from: the built-in catalogue, plugins and XPPAUT files; and checks for their authors."""
