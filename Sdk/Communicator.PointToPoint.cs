namespace Tutti.Sdk;

// Messages between two ranks. They run beside collectives, and are not numbered among them.
public sealed partial class Communicator
{
    /// <summary>
    /// Sends to one rank. It may wait until that rank receives, so start both sides of an exchange before awaiting.
    /// </summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="data">What to send.</param>
    /// <param name="destination">The rank that receives, which may be this one.</param>
    /// <param name="tag">A receive takes the earliest send from its source that has the same tag.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task SendAsync<T>(
        ReadOnlyMemory<T> data, int destination, int tag = 0, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Send<T>(data, destination, tag, cancellationToken);

    /// <summary>Receives from one rank.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="data">Takes the message. Its type and length must equal the send's.</param>
    /// <param name="source">The rank that sends.</param>
    /// <param name="tag">The send's tag.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task ReceiveAsync<T>(Memory<T> data, int source, int tag = 0, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Receive<T>(data, source, tag, cancellationToken);

    /// <summary>Sends to one rank while receiving from one.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">What to send.</param>
    /// <param name="destination">The rank that receives it.</param>
    /// <param name="receive">Takes the message. It must not overlap what is sent.</param>
    /// <param name="source">The rank that sends it.</param>
    /// <param name="tag">The tag of both.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task SendReceiveAsync<T>(
        ReadOnlyMemory<T> send,
        int destination,
        Memory<T> receive,
        int source,
        int tag = 0,
        CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.SendReceive<T>(send, destination, receive, source, tag, cancellationToken);
}
