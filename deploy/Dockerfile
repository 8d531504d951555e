# From the root of the checkout: docker build -f deploy/Dockerfile -t headroom .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=unknown
RUN make build VERSION=${VERSION} && scripts/licences /licences && cp LICENSE /licences/

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /src/bin/scheduler /src/bin/ingest-lbmp /usr/local/bin/
COPY --from=build /licences /usr/share/doc/headroom/
ENV PATH=/usr/local/bin
USER 65532:65532
EXPOSE 9470
ENTRYPOINT ["scheduler"]
