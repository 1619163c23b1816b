using System.Runtime.InteropServices;
using Tutti.Runtime.Interop;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Qos;

/// <summary>The thread that hands out grants when they are due. .NET's timers are too coarse for that.</summary>
/// <param name="dispatch">Does what is due, and returns the seconds until more will be.</param>
/// <param name="log">Takes unexpected exceptions.</param>
internal sealed partial class Pacer(Func<double> dispatch, ILogger log) : IDisposable
{
    private readonly ManualResetEventSlim wake = new(initialState: false, spinCount: 0);
    private Thread? thread;
    private volatile bool stopped;

    /// <summary>Starts the thread, unless it runs. An agent without a tenants file never needs it.</summary>
    public void Start()
    {
        if (thread is null)
            (thread = new Thread(Run) { IsBackground = true, Name = "Tutti pacer" }).Start();
    }

    public void Wake() => wake.Set();

    public void Dispose()
    {
        stopped = true;
        wake.Set();
    }

    [LibraryImport("libc", EntryPoint = "usleep")]
    private static partial int SleepMicroseconds(uint microseconds);

    private void Run()
    {
        while (true)
        {
            wake.Reset();
            if (stopped)
                return;
            try
            {
                Wait(dispatch());
            }
            catch (Exception error)
            {
                // Every tenant's data depends on this loop.
                log.Fault("the pacing of tenants", error);
                Thread.Sleep(Faults.Pause);
            }
        }
    }

    private void Wait(double seconds)
    {
        if (seconds >= 1e-3 || (seconds > 0 && !Libc.IsAvailable))
            wake.Wait(double.IsFinite(seconds) ? (int)Math.Max(seconds * 1e3, 1) : Timeout.Infinite);
        else if (seconds > 0)
            _ = SleepMicroseconds((uint)(seconds * 1e6) + 1);
    }
}
