using System.Net;
using System.Net.Sockets;
using Google.Protobuf.WellKnownTypes;
using Tutti.Runtime.Networking;

namespace Tutti.Sdk.Sessions;

/// <summary>Detects a frozen agent, on a dedicated thread.</summary>
/// <remarks>
/// HttpClient needs the thread pool to send a probe and to read its answer, and the program may have filled the pool.
/// While work waits there, this thread also opens a connection itself, and takes any reply as a sign of life.
/// It counts ticks and reads no clock, which leaves out the time in which the program was stopped.
/// </remarks>
internal static class AgentLiveness
{
    private const int TicksInLimit = 10;

    /// <summary>Below <see cref="TicksInLimit"/>, since the last reply is noticed up to a tick late.</summary>
    private const int MaxSilentTicks = 8;

    /// <summary>How often to ask for heartbeats: well within the limit, and within proxies' timeouts.</summary>
    public static Duration HeartbeatInterval(TimeSpan limit) =>
        TimeSpan.FromSeconds(Math.Clamp(limit.TotalSeconds / 4, 0.5, 5)).ToDuration();

    /// <summary>Returns true once the agent has been silent for too long, or false once the stream ends.</summary>
    public static bool WaitForSilence(AgentStream stream, TimeSpan limit)
    {
        int tick = (int)Math.Min(Math.Max(limit.TotalMilliseconds, 2000) / TicksInLimit, int.MaxValue);
        Task<bool> probe = Task.FromResult(true);
        while (true)
        {
            // A frozen agent has at most one probe waiting, and so has a full thread pool.
            if (probe.IsCompleted)
            {
                probe.GetAwaiter().GetResult();
                probe = stream.ProbeAsync();
            }

            if (!Responds(stream, probe, tick))
                return !stream.Ended.IsCompleted;
        }
    }

    private static bool Responds(AgentStream stream, Task<bool> probe, int tick)
    {
        int progress = stream.Progress;
        Socket? direct = null;
        try
        {
            for (int silent = 0; silent < MaxSilentTicks && !stream.Ended.Wait(tick); silent++)
            {
                if ((probe.IsCompleted && probe.GetAwaiter().GetResult()) || stream.Progress != progress)
                    return true;
                if (ThreadPool.PendingWorkItemCount > 0
                    && (direct ??= TrySendPreface(stream.Peer!, tick))?.Poll(0, SelectMode.SelectRead) == true)
                    return true;
            }

            return false;
        }
        finally
        {
            direct?.Dispose();
        }
    }

    /// <summary>A living agent replies with its settings or, if it expects TLS, by closing the connection.</summary>
    private static Socket? TrySendPreface(EndPoint agent, int timeoutMilliseconds)
    {
        Socket? socket = null;
        try
        {
            socket = new Socket(agent.AddressFamily, SocketType.Stream, ProtocolType.Tcp)
            {
                SendTimeout = timeoutMilliseconds,
            };
            socket.Connect(agent);
            socket.Send(Connector.Http2Preface);
            return socket;
        }
        catch (SocketException)
        {
            socket?.Dispose();
            return null;
        }
    }
}
