using System.Buffers;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Transport.Frames;

namespace Tutti.Agent.Operations.Protocols;

/// <summary>Joins frames into letters, and holds those for collectives that have yet to begin here.</summary>
/// <remarks>All that it holds counts against the agent's memory limit and the tenant's quota.</remarks>
internal sealed class ProtocolInbox(Communicator communicator)
{
    /// <summary>From one agent. No protocol gets nearly so far without hearing from the receiver.</summary>
    private const int MostHeld = 1024;

    private readonly Roster roster = communicator.Roster;
    private readonly Dictionary<(int Agent, long Operation), ProtocolMessage> incomplete = [];
    private readonly Dictionary<long, List<ProtocolMessage>> early = [];
    private readonly int[] heldFrom = new int[communicator.Roster.Agents];

    /// <summary>Gives the letter that a frame completes, if it does.</summary>
    public ProtocolMessage? Assemble(int agent, in FrameHeader header, in ReadOnlySequence<byte> payload)
    {
        if (incomplete.Remove((agent, header.Operation), out ProtocolMessage? letter))
        {
            Release(letter);
            if (header.Position != letter.Position || header.PayloadLength > letter.Length - letter.Position)
                return Refuse(agent, "sent a frame that does not fit its letter");
            letter.Append(payload);
        }
        else if (ProtocolMessage.CanBegin(header))
        {
            letter = ProtocolMessage.Begin(header, payload);
        }
        else
        {
            return Refuse(agent, "sent a frame that begins no letter");
        }

        if (letter.Position == letter.Length)
            return letter;
        if (TryHold(letter))
            incomplete[(agent, header.Operation)] = letter;
        return null;
    }

    public void Keep(ProtocolMessage letter)
    {
        if (!TryHold(letter))
            return;
        if (!early.TryGetValue(letter.Stamp.Operation, out List<ProtocolMessage>? letters))
            early[letter.Stamp.Operation] = letters = [];
        letters.Add(letter);
    }

    /// <summary>What came early for a collective, in order.</summary>
    public IReadOnlyList<ProtocolMessage> Take(long operation)
    {
        if (!early.Remove(operation, out List<ProtocolMessage>? letters))
            return [];
        letters.ForEach(Release);
        return letters;
    }

    /// <summary>Drops the letters that an agent will never complete.</summary>
    public void Forget(int agent)
    {
        foreach (((int Agent, long) key, ProtocolMessage letter) in incomplete)
        {
            if (key.Agent == agent && incomplete.Remove(key))
                Release(letter);
        }
    }

    public void Clear()
    {
        foreach (ProtocolMessage letter in incomplete.Values.Concat(early.Values.SelectMany(letters => letters)))
            Release(letter);
        incomplete.Clear();
        early.Clear();
    }

    private bool TryHold(ProtocolMessage letter)
    {
        int agent = roster.AgentOf(letter.Stamp.From);
        if (heldFrom[agent] >= MostHeld)
        {
            Refuse(agent, $"sent over {MostHeld} letters ahead of their calls");
            return false;
        }

        if (!communicator.Memory.TryReserve(letter.Length))
        {
            communicator.Watchdog.Accuse(roster.OutOfMemory(letter.Stamp.To, letter.Length, communicator.Memory));
            return false;
        }

        heldFrom[agent]++;
        return true;
    }

    private void Release(ProtocolMessage letter)
    {
        heldFrom[roster.AgentOf(letter.Stamp.From)]--;
        communicator.Memory.Unreserve(letter.Length);
    }

    private ProtocolMessage? Refuse(int agent, string flaw)
    {
        communicator.Watchdog.Accuse(roster.Fault(agent, flaw));
        return null;
    }
}
