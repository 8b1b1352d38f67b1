"""What surrounds the lossy pipelines: the scale on which a picture's errors are made and measured."""
