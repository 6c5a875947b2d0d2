"""Sliders for JupyterLab. Under papermill and on GitHub each panel is a still picture."""
