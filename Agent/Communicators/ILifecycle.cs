using Tutti.Agent.Engine;

namespace Tutti.Agent.Communicators;

/// <summary>What a communicator's parts may do to the whole of it. Used under the lock.</summary>
internal interface ILifecycle
{
    /// <summary>Ends every call with an error at once, and tells the other agents.</summary>
    /// <param name="error">The error that every local rank gets.</param>
    /// <param name="isLocal">Whether the cause lies in this agent alone, so that others may go on.</param>
    void Fail(Error error, bool isLocal = false);

    /// <inheritdoc cref="IFabric.Report"/>
    void ReportState();

    /// <summary>Launches the collectives that a vote on a new plan has held back.</summary>
    void LaunchHeldCalls();
}
