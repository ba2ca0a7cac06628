# From the root of the checkout: docker build --file docker/Dockerfile --tag emerald-sim:local .

FROM python:3.13-bookworm AS build
# 0 leaves the wheel interpreted, which builds minutes sooner and runs slower.
ARG EMERALD_SIM_COMPILE=1
WORKDIR /src
COPY . .
RUN python -m pip wheel --no-deps --wheel-dir /wheels .
RUN python -m venv --without-pip /opt/emerald-sim \
 && python -m pip --python /opt/emerald-sim/bin/python install --constraint constraints.txt /wheels/*.whl

FROM python:3.13-slim-bookworm
COPY --from=build /opt/emerald-sim /opt/emerald-sim
COPY --from=build /src/docker/healthcheck.py /opt/emerald-sim/healthcheck.py
# A new volume takes its owner from the directory that it is mounted on.
RUN install -d -o 10001 -g 10001 /data /run/emerald && chmod a+r /opt/emerald-sim/healthcheck.py
USER 10001:10001
WORKDIR /data
ENV PATH=/opt/emerald-sim/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    EMERALD_LISTEN__HOST=0.0.0.0 \
    EMERALD_LISTEN__CONTROL=8080 \
    EMERALD_FEEDS__INTERFACE=eth0
EXPOSE 8080 9001-9004 9011-9014
HEALTHCHECK --interval=5s --timeout=5s --start-period=120s CMD ["python", "/opt/emerald-sim/healthcheck.py"]
# No shell in between, so that SIGTERM reaches the exchange, which says goodbye and writes a checkpoint.
ENTRYPOINT ["emerald-sim"]
CMD ["serve", "--data", "/data"]
