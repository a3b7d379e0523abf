"""Readers and writers of binary clouds and meshes. `formats/cloud_files.py` chooses among them."""
