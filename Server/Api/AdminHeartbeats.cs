using Grpc.Core;
using Grpc.Core.Interceptors;
using Microsoft.AspNetCore.Http;

namespace Tutti.Server.Api;

/// <summary>Sends empty messages ahead of a slow answer, so that proxies and firewalls do not cut the call.</summary>
/// <remarks>A caller asks for them by a header, and reads a stream whose last message is the answer.</remarks>
internal sealed class AdminHeartbeats(TimeProvider time) : Interceptor
{
    public const string Header = "tutti-heartbeats";

    public static readonly TimeSpan Interval = TimeSpan.FromSeconds(5);

    /// <summary>In gRPC's framing: not compressed, and of length 0.</summary>
    private static readonly byte[] EmptyMessage = new byte[5];

    public override async Task<TResponse> UnaryServerHandler<TRequest, TResponse>(
        TRequest request, ServerCallContext context, UnaryServerMethod<TRequest, TResponse> continuation)
    {
        HttpContext http = context.GetHttpContext();
        if (!http.Request.Headers.ContainsKey(Header) || http.Request.ContentType != "application/grpc")
            return await continuation(request, context);

        using var timer = new PeriodicTimer(Interval, time);
        Task<TResponse> answer = continuation(request, context);
        while (await Task.WhenAny(answer, timer.WaitForNextTickAsync().AsTask()) != answer)
            await http.Response.BodyWriter.WriteAsync(EmptyMessage);
        return await answer;
    }
}
