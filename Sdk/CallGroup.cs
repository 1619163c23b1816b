using Tutti.Sdk.Calls;

namespace Tutti.Sdk;

/// <summary>Launches several calls together, on any communicators of any clients.</summary>
public static class CallGroup
{
    /// <summary>
    /// Records the calls that an action makes, then launches them. Groups nest; the outermost launches.
    /// </summary>
    /// <param name="record">Makes calls on this thread, without awaiting them. If it throws, none is made.</param>
    /// <returns>Ends when all calls have ended, with the error of the first that failed.</returns>
    public static Task RunAsync(Action record) => GroupRecorder.Run(record, fuse: false);

    /// <summary>
    /// As <see cref="RunAsync"/>, but neighbouring allreduces of up to 64 KiB, with the same type and reduction, travel
    /// as one collective. Every rank must fuse the same calls, and no call may read what another writes.
    /// </summary>
    /// <inheritdoc cref="RunAsync"/>
    public static Task FuseAsync(Action record) => GroupRecorder.Run(record, fuse: true);
}
