using Grpc.Core;
using Grpc.Core.Interceptors;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Hosting;

/// <summary>Logs what ends one of the agent's streams unexpectedly. gRPC tells the caller only that it ended.</summary>
internal sealed class FaultInterceptor(ILogger log) : Interceptor
{
    public override Task DuplexStreamingServerHandler<TRequest, TResponse>(
        IAsyncStreamReader<TRequest> requestStream, IServerStreamWriter<TResponse> responseStream,
        ServerCallContext context, DuplexStreamingServerMethod<TRequest, TResponse> continuation)
    {
        Task serving = continuation(requestStream, responseStream, context);
        log.Observe(context.Method, serving);
        return serving;
    }
}
