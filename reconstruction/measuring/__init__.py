"""From a stored result and the operator's marks to figures. `metrology` does the arithmetic.

opening                         a result, its verdict and its marks
anchors, editing, templates     where marks lie on the model; changing them; sets to start from
figures, writing, page          all that the marks ask for; as files; as a page
visits                          the change between two results, and marks carried from one to the next
ruler                           the public face of it all
"""
