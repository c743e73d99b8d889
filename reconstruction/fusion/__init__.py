"""Many views of one subject become one model. docs/fusion.md has the method; `procedure` runs it.

views, clouds                   a view's maps; a view as a downsampled point cloud
point_pair_features             the motion between two views, from no guess
pairwise_registration           the best of those motions
pose_graph                      rough poses of all views, with loop closure
plate                           what the subject stands on
matching, posed_views           where one view's detail lies in another
pose_refinement, integration    steps on the poses and on each depth map, which `refinement` alternates
consistency, verdict            which pixels and views fit, and what the operator is told
volume, detail, merging         the mesh
charting                        each view's surface and uncertainty, for measuring
"""
