# From the project's root: docker build -f packaging/Dockerfile -t ravencache .
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH
ARG VERSION
RUN CGO_ENABLED=0 GOARCH=$TARGETARCH go build -trimpath \
    -ldflags "-s -w -X ravencache/internal/version.release=$VERSION" -o /ravencache . \
    && packaging/licences >/THIRD-PARTY-LICENCES.txt

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates ffmpeg \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin ravencache \
    && install -d -o ravencache -g ravencache /var/cache/ravencache
COPY --from=build /ravencache /usr/bin/ravencache
COPY --from=build /THIRD-PARTY-LICENCES.txt /usr/share/ravencache/
USER 10001:10001
ENV RAVENCACHE_CACHE_DIR=/var/cache/ravencache
VOLUME /var/cache/ravencache
EXPOSE 8080 8443 8081 7946 7946/udp 7947
ENTRYPOINT ["ravencache"]
CMD ["serve"]
