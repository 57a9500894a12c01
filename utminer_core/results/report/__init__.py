"""The HTML report: `summary` reads a result once, `charts` lays it out, `page` fills the template."""
