FROM golang:1.26 AS build
WORKDIR /src
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -o /out/isicpud ./cmd/isicpud && mkdir /out/data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/isicpud /
COPY --from=build --chown=65532:65532 /out/data /data
USER 65532:65532
# Who may get in is left unset, so the daemon refuses to start until you have decided.
ENV ISICPUD_LISTEN=0.0.0.0:58704 ISICPUD_HTTP=0.0.0.0:58780 ISICPUD_DATA=/data ISICPUD_MEDIA=/data/media
VOLUME /data
EXPOSE 58704/tcp 58704/udp 58780
ENTRYPOINT ["/isicpud"]
