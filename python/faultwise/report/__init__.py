"""Results as reports for people and records for programs. Nothing here is public.

    result --views/--> blocks  --render/--> terminal text, Markdown, HTML
                       charts  --render/--> SVG, matplotlib
                       records --render/--> CSV, data frames

A view knows one type of result and no output format. A renderer knows one format and no result.
`formats` joins the two.
"""
