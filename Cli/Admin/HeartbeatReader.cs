using Grpc.Core;
using Grpc.Core.Interceptors;
using Tutti.Server.Api;

namespace Tutti.Cli.Admin;

/// <summary>Asks for <see cref="AdminHeartbeats"/> on every call, and skips them.</summary>
internal sealed class HeartbeatReader(CallInvoker invoker) : Interceptor
{
    public override AsyncUnaryCall<TResponse> AsyncUnaryCall<TRequest, TResponse>(
        TRequest request, ClientInterceptorContext<TRequest, TResponse> context,
        AsyncUnaryCallContinuation<TRequest, TResponse> continuation)
    {
        Method<TRequest, TResponse> unary = context.Method;
        var streaming = new Method<TRequest, TResponse>(
            MethodType.ServerStreaming, unary.ServiceName, unary.Name, unary.RequestMarshaller,
            unary.ResponseMarshaller);
        CallOptions options =
            context.Options.WithHeaders([.. context.Options.Headers ?? [], new(AdminHeartbeats.Header, "1")]);
        AsyncServerStreamingCall<TResponse> call =
            invoker.AsyncServerStreamingCall(streaming, context.Host, options, request);
        return new(LastAsync(call), call.ResponseHeadersAsync, call.GetStatus, call.GetTrailers, call.Dispose);
    }

    private static async Task<T> LastAsync<T>(AsyncServerStreamingCall<T> call) =>
        await call.ResponseStream.ReadAllAsync().LastOrDefaultAsync()
        ?? throw new RpcException(new Status(StatusCode.Internal, "The server ended the call without an answer."));
}
