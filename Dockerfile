# docker build --tag lipwise .
# docker build --tag lipwise:cuda --target cuda .
#
# Any Debian or Ubuntu image whose python3 is 3.11 or later.
ARG BASE=debian:12-slim

FROM ${BASE} AS python
# Debian removes superseded versions from its archive, so a pinned one would soon break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends ca-certificates python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv /opt/lipwise
ENV PATH=/opt/lipwise/bin:$PATH

FROM python AS wheel
COPY . /source
RUN pip wheel --no-cache-dir --no-deps --wheel-dir /wheel /source

FROM python AS common
RUN --mount=from=wheel,source=/wheel,target=/wheel \
    pip install --no-cache-dir "$(echo /wheel/lipwise-*.whl)[cluster]"
COPY deploy/image/ examples/synthetic.wav /opt/lipwise/image/
# The kernels are compiled once for each of these that the building machine can run.
ARG CPU_LEVELS="x86-64-v4 x86-64-v3 x86-64-v2 generic"
ENV LIPWISE_CACHE_DIR=/opt/lipwise/cache
RUN python /opt/lipwise/image/precompile.py "${CPU_LEVELS}" \
    && ln -s /opt/lipwise/image/with_kernels.py /opt/lipwise/bin/with-kernels \
    && useradd --uid 10001 --no-create-home --home-dir /tmp --shell /usr/sbin/nologin lipwise
# A name such as whisper-small. It is downloaded and converted now, so that the container needs no network.
ARG DICTATION_MODEL=""
RUN --mount=from=wheel,source=/wheel,target=/wheel if [ -n "${DICTATION_MODEL}" ]; then \
        pip install --no-cache-dir "$(echo /wheel/lipwise-*.whl)[whisper]" \
        && python -c "import sys, lipwise; lipwise.Recognizer(dictation_model=sys.argv[1])" "${DICTATION_MODEL}"; \
    fi
ENV HOME=/tmp LIPWISE_HOST=0.0.0.0 LIPWISE_DICTATION_MODEL=${DICTATION_MODEL}
WORKDIR /tmp
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=5m CMD ["python", "-IS", "/opt/lipwise/image/health.py"]
ENTRYPOINT ["with-kernels", "lipwise"]
CMD ["serve"]

# The driver comes from the host. Of the CUDA toolkit, only the compiler and its headers are needed.
FROM common AS cuda
RUN pip install --no-cache-dir "cupy-cuda12x==14.*" "nvidia-cuda-nvrtc-cu12==12.*" "nvidia-cuda-runtime-cu12==12.*"
ENV LIPWISE_DEVICE=cuda NVIDIA_DRIVER_CAPABILITIES=compute,utility
USER 10001:10001

FROM common AS cpu
USER 10001:10001
