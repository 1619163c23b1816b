using System.Runtime.InteropServices;
using Tutti.Agent.Calls;
using Tutti.Agent.Engine;

namespace Tutti.Agent.Operations.Protocols;

/// <summary>Holds the protocol messages that are incomplete, or whose collective has not begun here.</summary>
/// <remarks>They count against the agent's memory limit and the tenant's quota.</remarks>
internal sealed class ProtocolInbox(Roster roster, ProgressEngine engine, IFailureReporter failures)
{
    /// <summary>No protocol sends nearly so many messages without hearing from their receiver.</summary>
    public const int MaxHeldPerAgent = 1024;

    private readonly Dictionary<(int Agent, long Operation), ProtocolMessage> incomplete = [];
    private readonly Dictionary<long, List<ProtocolMessage>> early = [];
    private readonly int[] heldFrom = new int[roster.Agents];

    public ProtocolMessage? Incomplete(int agent, long operation) => incomplete.GetValueOrDefault((agent, operation));

    /// <summary>Takes the message that a frame has begun or continued. Returns true if it is complete.</summary>
    public bool TryComplete(int agent, long operation, ProtocolMessage? message)
    {
        if (incomplete.Remove((agent, operation), out ProtocolMessage? earlier))
            Release(earlier);
        if (message is null || (earlier is not null && earlier != message))
            failures.Report(roster.Fault(agent, "sent a frame that neither begins nor continues a protocol's message"));
        else if (message.Position == message.Length)
            return true;
        else if (TryHold(message))
            incomplete[(agent, operation)] = message;
        return false;
    }

    public void KeepEarly(ProtocolMessage message)
    {
        if (TryHold(message))
            (CollectionsMarshal.GetValueRefOrAddDefault(early, message.Frame.Operation, out _) ??= []).Add(message);
    }

    /// <summary>The messages that came early for a collective, in order.</summary>
    public List<ProtocolMessage> TakeEarly(long operation)
    {
        early.Remove(operation, out List<ProtocolMessage>? messages);
        messages?.ForEach(Release);
        return messages ?? [];
    }

    /// <summary>Drops the messages that an agent will never complete.</summary>
    public void DropIncomplete(int agent)
    {
        foreach (((int Agent, long) key, ProtocolMessage message) in incomplete)
        {
            if (key.Agent == agent && incomplete.Remove(key))
                Release(message);
        }
    }

    public void Clear()
    {
        foreach (ProtocolMessage message in incomplete.Values.Concat(early.Values.SelectMany(messages => messages)))
            Release(message);
        incomplete.Clear();
        early.Clear();
    }

    private bool TryHold(ProtocolMessage message)
    {
        int agent = roster.AgentOf(message.Frame.From);
        Error? error =
            heldFrom[agent] >= MaxHeldPerAgent
                ? roster.Fault(agent, $"sent over {MaxHeldPerAgent} messages ahead of their calls")
            : engine.Memory.TryReserve(message.Length) ? null
            : roster.OutOfMemory(message.Frame.To, message.Length, engine.Memory);
        if (error is null)
            heldFrom[agent]++;
        else
            failures.Report(error);
        return error is null;
    }

    private void Release(ProtocolMessage message)
    {
        heldFrom[roster.AgentOf(message.Frame.From)]--;
        engine.Memory.Unreserve(message.Length);
    }
}
