# Build from the top of the repository:  docker build -f docker/Dockerfile -t rmm .
# replay.py runs these steps where there is no Docker engine, so keep to the instructions that it knows.
FROM debian:13

# Every dependency is a Debian package, built for both amd64 and arm64.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        gcc libgl1-mesa-dri libopenblas0-pthread openmpi-bin tini xauth xvfb \
        python-is-python3 python3-pip python3-setuptools \
        python3-dolfinx python3-dolfinx-real python3-gmsh python3-h5py python3-matplotlib python3-meshio \
        python3-numpy python3-pil python3-pydantic python3-pyvista python3-scipy python3-threadpoolctl \
        python3-slepc4py-real python3-tifffile \
        python3-hypothesis python3-pytest python3-pytest-xdist \
    && rm -rf /var/lib/apt/lists/*

# Anyone may write to the home folder, so that `docker run --user` can match the owner of the mounted folder.
RUN useradd --create-home --uid 1000 rmm && install -d -m 1777 /home/rmm /data

# Open MPI otherwise refuses more ranks than physical cores, and tries a shared-memory copy that containers forbid.
ENV HOME=/home/rmm LANG=C.UTF-8 \
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OMPI_MCA_smsc=^cma

COPY . /opt/rmm
RUN chmod -R a+rX /opt/rmm \
    && pip install --no-cache-dir --no-index --no-deps --no-build-isolation \
        --break-system-packages --root-user-action=ignore /opt/rmm

USER rmm
WORKDIR /data
# Debian's VTK draws only through an X server, and xvfb-run hangs as process 1.
ENTRYPOINT ["tini", "-g", "--", "xvfb-run", "--auto-servernum"]
CMD ["rmm", "--help"]
