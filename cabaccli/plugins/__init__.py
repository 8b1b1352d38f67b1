"""What other libraries load: codecs that they find by entry point, and parts of the Pillow plugin."""
