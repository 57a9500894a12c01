"""The HTML report: `summary` reads a result, `charts` lays it out, `page` fills the template."""
