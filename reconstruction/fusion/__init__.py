"""Many views of one subject become one model. docs/fusion.md has the method; `procedure` runs it.

views, clouds, plate, axis      a view's maps; a view as a point cloud; what the subject stands on; its turn
point_pair_features             the motion between two views, from no guess
pairwise_registration           the best of those motions, and its rivals
pose_graph, free_space          rough poses of all views; their test against all the others
matching, posed_views           where one view's detail lies in another
deformation_graph, warping      a smooth warp; each view of a living subject on to the frontal one
rerendering                     a view after its warp
pose_refinement, integration    steps on the poses and on each depth map, which `refinement` alternates
fitting                         all of the above, in order
consistency, verdict            which pixels and views fit, and what the operator is told
complexion                      one colour of skin
volume, detail, merging         the mesh
charting                        each view's surface and uncertainty, for measuring
"""
