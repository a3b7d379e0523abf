"""Points to voxels, neighbours, normals, local frames and descriptors."""
