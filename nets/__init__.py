"""The bundled nets."""
