# One image for the server, the agents and the command line: docker build -t tutti:0.1.0 .
ARG SDK_IMAGE=mcr.microsoft.com/dotnet/sdk:10.0
ARG RUNTIME_IMAGE=mcr.microsoft.com/dotnet/aspnet:10.0

FROM ${SDK_IMAGE} AS build
ENV DOTNET_NOLOGO=1 DOTNET_CLI_TELEMETRY_OPTOUT=1
WORKDIR /source
COPY . .
# Naming the platform leaves out the native libraries of all others. Analyzers are for scripts/test.
RUN --mount=type=cache,target=/root/.nuget/packages \
    dotnet publish Cli --output /out/opt/tutti --use-current-runtime --no-self-contained --disable-build-servers \
        -p:RunAnalyzers=false -p:PublishDocumentationFile=false -p:PublishReferencesDocumentationFiles=false \
    && mkdir /out/data

# No RUN here, so that a base without a shell will do.
FROM ${RUNTIME_IMAGE}
LABEL org.opencontainers.image.title="Tutti" \
      org.opencontainers.image.description="Collective communication as a service" \
      org.opencontainers.image.version="0.1.0"
COPY --from=build /out/opt/tutti /opt/tutti
COPY --from=build --chown=1654:1654 /out/data /var/lib/tutti
ENV PATH=/opt/tutti:$PATH
# The "app" user of .NET's images, as a number so that Kubernetes can tell that it is not root.
USER 1654:1654
# The server's gRPC and HTTP; an agent's gRPC, HTTP and direct transport.
EXPOSE 7400 7401 7410 7411 7412
ENTRYPOINT ["/opt/tutti/tutti"]
CMD ["--help"]
