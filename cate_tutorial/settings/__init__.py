"""The options of reading, fitting and reporting, as the command line, YAML and papermill give them."""

from cate_tutorial.settings.checked import Settings

__all__ = ["Settings"]
