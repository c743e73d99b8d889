"""Run by Blender: `-- JOB.json`. It imports an asset and renders it from the scan's camera.

The job has `file`, `out`, `K`, `size`, and in metres along the camera's axes `camera` and `lights`, from the
asset's origin. `out` gets the shading normals in those axes, a linear picture for each light, and the bounds.
"""

import json
import sys
from pathlib import Path

import bpy
import numpy as np

np.bool = bool  # Debian's importer is older than its NumPy.
job = json.loads(Path(sys.argv[-1]).read_text())
bpy.ops.wm.read_factory_settings(use_empty=True)
(bpy.ops.import_scene.gltf if job["file"].endswith(".glb") else bpy.ops.wm.obj_import)(filepath=job["file"])
scene = bpy.context.scene
(subject,) = scene.objects
TO_BLENDER = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]])  # It has z up, and its front view looks along y.


def add(name, data, place):
    scene.collection.objects.link(added := bpy.data.objects.new(name, data))
    added.location = TO_BLENDER @ place
    return added


def render():
    scene.render.filepath = job["out"] + ".exr"
    bpy.ops.render.render(write_still=True)
    picture = bpy.data.images.load(scene.render.filepath)
    return np.array(picture.pixels[:], np.float32).reshape(height, width, 4)[::-1]


(fx, _, cx), (_, fy, cy), _ = job["K"]
height, width = job["size"]
scene.camera = add("camera", lens := bpy.data.cameras.new("camera"), job["camera"])
scene.camera.rotation_euler = np.pi / 2, 0, 0
lens.sensor_fit, lens.lens = "HORIZONTAL", fx * lens.sensor_width / width
lens.shift_x, lens.shift_y = ((width - 1) / 2 - cx) / width, (cy - (height - 1) / 2) / width * fx / fy
scene.render.pixel_aspect_x, scene.render.pixel_aspect_y = max(fy / fx, 1), max(fx / fy, 1)
scene.render.resolution_x, scene.render.resolution_y = width, height
scene.render.engine, scene.render.film_transparent = "CYCLES", True
scene.render.image_settings.file_format = "OPEN_EXR"
scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.filter_width = (
    job.get("samples", 4),
    False,
    0.01,
)

pictures = []
for place in job["lights"]:
    lamp = add("led", light := bpy.data.lights.new("led", "POINT"), place)
    light.shadow_soft_size = 0.002
    pictures.append(render())
    bpy.data.objects.remove(lamp)

# The normal that reaches the shader, shown as light.
tree = subject.active_material.node_tree
shader, output = (
    next(n for n in tree.nodes if n.type == kind) for kind in ("BSDF_PRINCIPLED", "OUTPUT_MATERIAL")
)
shift = tree.nodes.new("ShaderNodeVectorMath")
shift.inputs[1].default_value = 1, 1, 1
tree.links.new(shader.inputs["Normal"].links[0].from_socket, shift.inputs[0])
tree.links.new(shift.outputs[0], output.inputs["Surface"])
seen = render()
points = np.array([subject.matrix_world @ vertex.co for vertex in subject.data.vertices])
np.savez(
    job["out"],
    pictures=pictures,
    normals=(seen[..., :3] - 1) @ TO_BLENDER,
    covered=seen[..., 3] > 0.999,
    bounds=[points.min(axis=0), points.max(axis=0)],
    linked=[each.name for each in shader.inputs if each.is_linked],
)
