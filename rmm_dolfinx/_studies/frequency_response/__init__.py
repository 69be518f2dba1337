"""The response to harmonic displacements, loads and incident waves."""

FILES = (
    *("response.csv", "response.png", "response-#.pvtu", "response_shapes.png", "response_shapes-#.png"),
    *("scattering.png", "far_field.csv", "far_field.png"),
)
