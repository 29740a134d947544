"""Self-contained HTML reports, each made from the contents of a run folder alone.

`page.py` picks a view for the run's command. The view reads the results and words the finding, and
a Jinja template in `templates/` lays it out.
"""
