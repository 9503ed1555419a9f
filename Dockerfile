# docker build --build-arg VERSION="$(deploy/debian/version)" --tag mayday .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN CGO_ENABLED=0 go build -trimpath -o /mayday \
    -ldflags "-s -w -X mcptt.example/mayday/internal/base/version.stamp=${VERSION}" ./cmd/mayday

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
# Site rules may ask for the time in a named zone.
COPY --from=build /usr/local/go/lib/time/zoneinfo.zip /
COPY --from=build /mayday /usr/bin/mayday
ENV ZONEINFO=/zoneinfo.zip
USER 65532:65532
EXPOSE 8080/tcp 8081/tcp 8082/udp
ENTRYPOINT ["/usr/bin/mayday"]
CMD ["serve", "--config", "/etc/mayday/mayday.yaml"]
