# Any image with sh, ldd, glibc and CA roots. It needs Rust too, unless PREBUILT_BINARY is given.
ARG BUILD_IMAGE=rust:1.95-bookworm

FROM ${BUILD_IMAGE} AS build
# A Linux binary under prebuilt/, to ship in place of compiling.
ARG PREBUILT_BINARY
COPY . /source
RUN cd /source && sh deploy/assemble.sh /image "$PREBUILT_BINARY" && mkdir /empty

FROM scratch
COPY --from=build /image /
# A new volume takes this folder's owner.
COPY --from=build --chown=65532:65532 /empty /etc/foregate/data
VOLUME /etc/foregate/data
WORKDIR /etc/foregate
USER 65532:65532
EXPOSE 80 443
HEALTHCHECK --interval=5s --start-period=30s CMD ["foregate", "healthcheck"]
ENTRYPOINT ["foregate"]
CMD ["serve"]
