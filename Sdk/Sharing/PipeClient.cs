using System.Net.Sockets;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Sessions;
using Tutti.V1;

namespace Tutti.Sdk.Sharing;

/// <summary>
/// The program's end of a shared pipe. A spinning caller reads it, or else a task that the doorbell wakes.
/// </summary>
internal sealed class PipeClient : IMessageSink, IDisposable
{
    private readonly SharedPipe pipe;
    private readonly Action<string> closed;
    private readonly Action<Exception> faulted;
    private int spinning;

    private PipeClient(
        MappedBlock block, Socket doorbell, MessageHandler handle, Action<string> closed, Action<Exception> faulted)
    {
        (this.closed, this.faulted) = (closed, faulted);
        pipe = new SharedPipe(block, doorbell, isAgent: false, handle);
        _ = AnswerDoorbellAsync(doorbell);
    }

    public static PipeClient? TryOpen(
        Welcome agent, MessageHandler handle, Action<string> closed, Action<Exception> faulted) =>
        SharingClient.TrySharePipe(agent) is var (block, doorbell)
            ? new PipeClient(block, doorbell, handle, closed, faulted)
            : null;

    public void Post(SessionMessage message) => pipe.Post(message);

    public bool TryBeginSpin()
    {
        if (Interlocked.Exchange(ref spinning, 1) == 1)
            return false;
        pipe.SetAsleep(false);
        return true;
    }

    public bool Poll()
    {
        try
        {
            return pipe.Poll();
        }
        catch (InvalidDataException error)
        {
            pipe.Dispose();
            closed(error.Message);
        }
        catch (Exception fault)
        {
            faulted(fault);
        }

        return false;
    }

    public void EndSpin()
    {
        Volatile.Write(ref spinning, 0);
        Drain();
    }

    public void Dispose() => pipe.Dispose();

    /// <summary>Reads all messages that have arrived, and asks to be woken for more.</summary>
    public void Drain()
    {
        do
        {
            pipe.SetAsleep(true);
        }
        while (Poll());
    }

    private async Task AnswerDoorbellAsync(Socket doorbell)
    {
        byte[] rings = new byte[64];
        try
        {
            do
            {
                Drain();
            }
            while (await doorbell.ReceiveAsync(rings.AsMemory()).ConfigureAwait(false) > 0);
        }
        catch (Exception error) when (error is SocketException or ObjectDisposedException)
        {
            // A broken socket is reported like a closed one.
        }
        catch (Exception fault)
        {
            faulted(fault);
        }

        closed("It closed the connection.");
    }
}
