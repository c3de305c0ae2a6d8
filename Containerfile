# podman build -t ntpbox .
FROM node:22-bookworm-slim AS build
WORKDIR /source
COPY . .
RUN npx -y deno@2.9.6 task build --here
RUN install -D dist/ntpbox /out/usr/local/bin/ntpbox && /out/usr/local/bin/ntpbox --install /out/usr/local/bin --all
RUN install -D -m 644 -t /out/usr/local/share/doc/ntpbox LICENSE dist/THIRD-PARTY-LICENSES

# glibc, libgcc, OpenSSL and root certificates, and no shell.
FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /out/ /
USER 65532:65532
ENTRYPOINT ["/usr/local/bin/ntpbox"]
CMD ["--help"]
