"""A reader and a writer for each image format. `images.catalogue` lists them."""
