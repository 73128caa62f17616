"""A rod like fission yeast, from a pygmsh script. Its membrane is a physical group."""

import pygmsh

import fempol

with pygmsh.geo.Geometry() as geometry:
    corners = [(-2.5, -1.3), (2.5, -1.3), (3.8, 0), (2.5, 1.3), (-2.5, 1.3), (-3.8, 0)]
    a, b, c, d, e, f = (geometry.add_point(corner, mesh_size=0.08) for corner in corners)
    left, right = geometry.add_point((-2.5, 0)), geometry.add_point((2.5, 0))
    line, arc = geometry.add_line, geometry.add_circle_arc
    rim = [
        line(a, b),
        arc(b, right, c),
        arc(c, right, d),
        line(d, e),
        arc(e, left, f),
        arc(f, left, a),
    ]
    nucleus = geometry.add_circle((0, 0), 0.8, mesh_size=0.1, make_surface=False)
    geometry.add_plane_surface(geometry.add_curve_loop(rim), holes=[nucleus.curve_loop])
    geometry.add_physical(rim, "membrane")
    mesh = fempol.Mesh.from_meshio(geometry.generate_mesh(dim=2), membrane="membrane")

result = fempol.simulate(mesh, fempol.Model(membrane_diffusion=0.2), mass=30, t_end=100, seed=1)
print(result)
result.plot("own_shape.png")
