using Grpc.Core;
using Tutti.Runtime.Sessions;

namespace Tutti.Agent.Transport.Grpc;

/// <summary>
/// Handles a stream's messages while they are still in Kestrel's buffers, which only a marshaller can see.
/// </summary>
internal static class InPlaceReader
{
    // A marshaller serves all calls of its method, but runs in the async flow of the call that reads.
    private static readonly AsyncLocal<MessageHandler> Handler = new();

    public static Marshaller<object> Marshaller { get; } = new((_, _) => throw new NotSupportedException(), context =>
    {
        Handler.Value!(context.PayloadAsReadOnlySequence());
        return Handler;
    });

    /// <summary>Names the handler for what the calling async method goes on to read.</summary>
    public static void Handle(MessageHandler handler) => Handler.Value = handler;
}
