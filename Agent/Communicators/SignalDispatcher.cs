using Tutti.Agent.Calls;
using Tutti.Agent.Communicators.Signals;
using SignalCase = Tutti.V1.SignalRequest.SignalOneofCase;

namespace Tutti.Agent.Communicators;

/// <summary>Checks each signal that arrives, and takes it to the part of the communicator that it is for.</summary>
/// <param name="parts">The communicator's parts.</param>
/// <param name="selector">Takes the signals that belong to one kind of operation.</param>
/// <param name="detector">Takes the signals about lost agents.</param>
/// <param name="diagnosis">Takes the signals about stalls.</param>
/// <param name="commit">Takes a revision, and an agent's vote on it.</param>
internal sealed class SignalDispatcher(
    CommunicatorParts parts, IOperationSelector selector, FailureDetector detector, StallDiagnosis diagnosis,
    Action<long, (int Agent, long Launched)?> commit)
{
    private readonly Roster roster = parts.Membership.Roster;
    private readonly Overlay overlay = parts.Overlay;
    private readonly CloseProtocol close = parts.Close;
    private readonly FailureReporter failures = parts.Failures;
    private readonly ILifecycle lifecycle = parts.Lifecycle;
    private readonly FailurePolicy policy = selector.FailurePolicy;

    /// <summary>Takes a signal from a link. The agent may only have passed it on.</summary>
    public void Receive(int agent, SignalRequest signal)
    {
        if (policy.Ignores(agent))
            policy.OnIgnored(agent, signal);
        else if (SignalChecks.IsRoutable(signal, roster))
            parts.Router.Receive(agent, signal);
        else
            failures.Report(roster.Fault(agent, "sent a signal with a malformed route"));
    }

    /// <summary>Acts on a signal that has reached its destination. The agent is the one that it is from.</summary>
    public void Handle(int agent, SignalRequest signal)
    {
        // A batch holds the signals of others, whatever has become of the agent that made it.
        if (policy.Ignores(agent) && signal.Batch is null)
            return;
        switch (signal.SignalCase)
        {
            case var kind when !SignalChecks.IsWellFormed(signal, agent, parts.Membership):
                failures.Report(roster.Fault(agent, $"sent a malformed {kind} signal"));
                break;
            case SignalCase.Failure or SignalCase.Accusation:
                lifecycle.Fail(signal.Failure ?? signal.Accusation);
                break;
            case SignalCase.Submission:
                parts.Publisher.OnSubmitted(signal.Submission);
                break;
            case SignalCase.Batch:
                parts.Publisher.OnBatch(signal.Batch, Handle);
                break;
            case SignalCase.Vote:
                commit((long)signal.Vote.Revision, (agent, (long)signal.Vote.Launched));
                break;
            case SignalCase.Farewell:
                close.OnFarewell(signal.Farewell);
                lifecycle.LaunchHeldCalls();
                break;
            case SignalCase.FarewellAck:
                close.OnAck(agent, signal.FarewellAck);
                break;
            case SignalCase.Finished:
                close.OnFinished(agent, (long)signal.Finished);
                break;
            case SignalCase.Departure:
                Remove(agent);
                parts.Fabric.Disconnect(agent);
                break;
            case SignalCase.LinkInquiry:
                detector.OnInquiry(agent);
                break;
            case SignalCase.LinkReport:
                detector.OnReport(agent, signal.LinkReport);
                break;
            case SignalCase.Verdict:
                detector.OnVerdict(agent, signal);
                break;
            case SignalCase.Resignation:
                overlay.Break(agent, "was closed, since the agent gave up");
                selector.Receive(agent, signal);
                break;
            case SignalCase.Suspicion:
                diagnosis.Begin(signal.Suspicion);
                break;
            case SignalCase.Inquiry:
                diagnosis.Answer(agent, signal.Inquiry);
                break;
            case SignalCase.Testimony:
                diagnosis.OnAnswer(agent, signal.Testimony);
                break;
            default:
                selector.Receive(agent, signal);
                break;
        }
    }

    /// <summary>Takes the agents that are lost out of the communicator.</summary>
    public void Apply(Verdict verdict)
    {
        policy.OnVerdict(verdict);
        foreach (int agent in verdict.Lost.Select(loss => (int)loss.Agent).Where(_ => !parts.Engine.HasEnded))
        {
            if (agent == roster.Self)
                close.GiveUp();
            else
                Remove(agent);
        }
    }

    private void Remove(int agent)
    {
        overlay.Remove(agent);
        close.StopAwaiting(agent);
    }
}
