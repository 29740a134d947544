"""Read logs of groups. docs/logs.md describes the layouts.

The readers of edge lists do the reading, and yield `Rows` whose origin has a `LogLayout`. `columns`
chooses that layout. `memberships` turns rows of any layout into pairs of a group and a member, and
`joining` cleans those and joins them into a log. `seeds` reads groups of a known graph's nodes.
"""
