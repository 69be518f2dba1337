"""The periodic cell problem on a grid of voxels, by conjugate gradients with Fourier transforms."""
