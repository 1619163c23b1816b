using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Transport.Sockets;

/// <summary>
/// The thread that serves shared pipes and TCP links. It spins briefly after work, and then sleeps.
/// </summary>
/// <remarks>
/// Waking a thread costs more than a small collective does. For the same reason, a program that embeds the agent can
/// take over the polling while it waits for an answer.
/// </remarks>
internal sealed class Poller : IDisposable
{
    /// <summary>With more sockets to read than this, one call that asks about all of them is cheaper.</summary>
    private const int MaxSocketsReadInTurn = 4;

    private static readonly TimeSpan Spin = TimeSpan.FromMicroseconds(200);

    /// <summary>
    /// A yield this long has given the core to a thread that computes. Sleeping is then quicker than spinning,
    /// because the scheduler runs a woken thread at once.
    /// </summary>
    private static readonly TimeSpan LongYield = TimeSpan.FromMilliseconds(1);

    private static readonly TimeSpan SpinPause = TimeSpan.FromMilliseconds(20);

    /// <summary>
    /// A caller that has just been answered is likely to call again, so the thread stays away this long.
    /// </summary>
    private static readonly TimeSpan CallerPause = TimeSpan.FromMilliseconds(2);

    private readonly Lock polling = new();
    private readonly Lock changing = new();
    private readonly ManualResetEventSlim callerLeft = new(initialState: false, spinCount: 0);
    private readonly Socket wakeUp =
        new(AddressFamily.InterNetwork, SocketType.Dgram, ProtocolType.Udp) { Blocking = false };
    private readonly SocketSelector spinning = new();
    private readonly SocketSelector sleeping = new();
    private readonly Thread thread;
    private volatile IPolled[] sources = [];
    private volatile bool stopped;
    private int asleep;
    private int pollingCallers;
    private long callerPolledAt;

    public Poller(ILogger log)
    {
        Log = log;
        wakeUp.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        wakeUp.Connect(wakeUp.LocalEndPoint!);
        thread = new Thread(Run) { IsBackground = true, Name = "Tutti poller" };
        thread.Start();
    }

    public ILogger Log { get; }

    private bool IsCallerPolling =>
        Volatile.Read(ref pollingCallers) > 0
        || Stopwatch.GetElapsedTime(Volatile.Read(ref callerPolledAt)) < CallerPause;

    public void Add(IPolled source)
    {
        lock (changing)
            sources = [.. sources, source];
        Wake();
    }

    /// <summary>Stops serving a source. Call it before closing the socket.</summary>
    public void Remove(IPolled source)
    {
        lock (changing)
            sources = Array.FindAll(sources, each => each != source);
        Wake();
    }

    /// <summary>Makes sure that some thread polls soon.</summary>
    public void EnsurePolling()
    {
        if (Interlocked.CompareExchange(ref pollingCallers, 0, 0) > 0)
            return;
        if (Interlocked.Exchange(ref callerPolledAt, 0) != 0)
            callerLeft.Set();
        Wake();
    }

    public void BeginCallerPolling() => Interlocked.Increment(ref pollingCallers);

    public void EndCallerPolling(bool answered)
    {
        Volatile.Write(ref callerPolledAt, Stopwatch.GetTimestamp());
        Interlocked.Decrement(ref pollingCallers);
        if (!answered || Array.Exists(sources, source => source.Awaits == SelectMode.SelectWrite))
            EnsurePolling();
    }

    /// <summary>Polls each source once. Returns false if none had work, or if another thread is polling.</summary>
    public bool Poll()
    {
        if (!polling.TryEnter())
            return false;
        try
        {
            IPolled[] all = sources;
            int costly = 0;
            foreach (IPolled source in all)
                costly += source.IsCostly ? 1 : 0;
            if (costly > MaxSocketsReadInTurn)
                return Serve(spinning.Wait(all, wakeUp: null));

            bool worked = false;
            foreach (IPolled source in all)
                worked |= Serve(source, signalled: false);
            return worked;
        }
        finally
        {
            polling.Exit();
        }
    }

    public void Dispose()
    {
        stopped = true;
        Wake();
        if (thread.Join(TimeSpan.FromSeconds(1)))
            wakeUp.Dispose();
    }

    private bool Serve(SocketSelector selector)
    {
        bool worked = false;
        foreach (IPolled source in selector.Sources)
        {
            bool signalled = selector.IsReady(source);
            worked |= (signalled || !source.IsCostly) && Serve(source, signalled);
        }

        return worked;
    }

    /// <summary>A source that throws is closed, which its other end notices. The other sources go on.</summary>
    private bool Serve(IPolled source, bool signalled)
    {
        try
        {
            return source.Poll(signalled);
        }
        catch (Exception error)
        {
            Log.IfUnexpected($"polling a {source.GetType().Name}", error);
            Remove(source);
            source.Socket.Dispose();
            return false;
        }
    }

    /// <summary>Wakes the thread even while a caller polls, or it would sleep on with an old list of sockets.</summary>
    private void Wake()
    {
        if (Interlocked.Exchange(ref asleep, 0) == 1)
            wakeUp.Send([0], SocketFlags.None, out _);
    }

    private void Run()
    {
        while (!stopped)
        {
            try
            {
                PollUntilStopped();
            }
            catch (Exception error)
            {
                // Every pipe and TCP link depends on this thread.
                Log.Fault("the poller", error);
                Thread.Sleep(Faults.Pause);
            }
        }
    }

    private void PollUntilStopped()
    {
        long lastWork = 0, lastLongYield = 0;
        while (!stopped)
        {
            if (IsCallerPolling)
            {
                callerLeft.Wait(CallerPause);
                callerLeft.Reset();
            }
            else if (Poll())
            {
                lastWork = Stopwatch.GetTimestamp();
            }
            else if (Stopwatch.GetElapsedTime(lastWork) < Spin && Stopwatch.GetElapsedTime(lastLongYield) > SpinPause)
            {
                long yielded = Stopwatch.GetTimestamp();
                Thread.Yield();
                if (Stopwatch.GetElapsedTime(yielded) > LongYield)
                    lastLongYield = Stopwatch.GetTimestamp();
            }
            else if (Sleep())
            {
                lastWork = Stopwatch.GetTimestamp();
            }
        }
    }

    /// <summary>Waits for work, and does it. Returns false if there was none after all.</summary>
    private bool Sleep()
    {
        Interlocked.Exchange(ref asleep, 1);
        IPolled[] all = sources;
        foreach (IPolled source in all)
            source.SetAsleep(true);

        // Work that came before the sources were marked as asleep has sent no wake-up.
        bool worked = Poll();
        if (!worked && !stopped)
            sleeping.Wait(all, wakeUp);

        Volatile.Write(ref asleep, 0);
        foreach (IPolled source in all)
            source.SetAsleep(false);
        if (worked || stopped)
            return true;
        lock (polling)
            return Serve(sleeping);
    }
}
