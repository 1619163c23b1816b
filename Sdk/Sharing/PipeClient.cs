using System.Net.Sockets;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Sessions;
using Tutti.V1;

namespace Tutti.Sdk.Sharing;

/// <summary>
/// The program's end of a shared pipe. It is read by a caller that watches it, or else on the doorbell.
/// </summary>
internal sealed class PipeClient : IMessageSink, IDisposable
{
    private readonly SharedPipe pipe;
    private readonly Action<string> broke;
    private readonly Action<Exception> faulted;
    private int watched;

    private PipeClient(
        MappedBlock block, Socket doorbell, MessageHandler handle, Action<string> broke, Action<Exception> faulted)
    {
        (this.broke, this.faulted) = (broke, faulted);
        pipe = new SharedPipe(block, doorbell, isAgent: false, handle);
        _ = AnswerDoorbellAsync(doorbell);
    }

    public static PipeClient? TryOpen(
        Welcome agent, MessageHandler handle, Action<string> broke, Action<Exception> faulted) =>
        SharingClient.TrySharePipe(agent) is var (block, doorbell)
            ? new PipeClient(block, doorbell, handle, broke, faulted)
            : null;

    public void Post(SessionMessage sessionMessage) => pipe.Post(sessionMessage);

    public bool TryBeginSpin()
    {
        if (Interlocked.Exchange(ref watched, 1) == 1)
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
            broke(error.Message);
        }
        catch (Exception fault)
        {
            faulted(fault);
        }

        return false;
    }

    public void EndSpin()
    {
        Volatile.Write(ref watched, 0);
        Drain();
    }

    public void Dispose() => pipe.Dispose();

    /// <summary>Reads all that has come, and asks to be woken for more.</summary>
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
            // The same as an orderly end.
        }
        catch (Exception fault)
        {
            faulted(fault);
        }

        broke("It closed the connection.");
    }
}
