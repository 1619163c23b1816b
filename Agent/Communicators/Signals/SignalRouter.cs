using Tutti.Agent.Calls;
using Tutti.Agent.Engine;
using RouteKind = Tutti.V1.Route.Types.Kind;

namespace Tutti.Agent.Communicators.Signals;

/// <summary>Carries signals from neighbour to neighbour: to all agents, back to one, or to the leader.</summary>
/// <remarks>
/// A broadcast is flooded, and so gets round agents that are dead or frozen. A reply goes back the way that the
/// broadcast first came. Links keep their order, and an agent passes a broadcast on before it acts on it, so no signal
/// overtakes a broadcast that its sender had seen.
/// </remarks>
internal sealed class SignalRouter
{
    /// <summary>An agent would have to lag this many lasting broadcasts behind a new neighbour to miss one.</summary>
    private const int MaxKept = 128;

    private readonly Roster roster;
    private readonly ProgressEngine engine;
    private readonly IFabric fabric;
    private readonly Overlay overlay;

    // For each origin, its latest broadcast and the neighbour that brought it first.
    private readonly Dictionary<int, (ulong Number, int Neighbour)> latest = [];
    private readonly Queue<SignalRequest> kept = new();
    private readonly HashSet<int> caughtUp;
    private ulong broadcasts;

    public SignalRouter(Roster roster, ProgressEngine engine, IFabric fabric, Overlay overlay)
    {
        (this.roster, this.engine, this.fabric, this.overlay) = (roster, engine, fabric, overlay);
        caughtUp = [.. overlay.Neighbours];
        overlay.Changed += CatchUpNeighbours;
    }

    /// <summary>Raised for each signal that is for this agent, with the agent that it is from.</summary>
    public event Action<int, SignalRequest>? Delivered;

    /// <summary>Sends a signal straight to an agent, which opens a connection if that is no neighbour.</summary>
    public void Send(int agent, SignalRequest signal)
    {
        signal.Generation = roster.Generation;
        if (agent == roster.Self)
            engine.Defer(() => Delivered?.Invoke(agent, signal));
        else
            fabric.Signal(agent, signal);
    }

    /// <inheritdoc cref="IFabric.SignalOnNewLink"/>
    public void SendOnNewLink(int agent, SignalRequest signal)
    {
        signal.Generation = roster.Generation;
        fabric.SignalOnNewLink(agent, signal);
    }

    public void SendToNeighbours(SignalRequest signal) => SendToNeighbours(signal, except: roster.Self);

    /// <summary>The signal may be lost if the overlay changes.</summary>
    public void SendToLeader(SignalRequest signal) => Originate(signal, new Route { Kind = RouteKind.ToLeader });

    /// <summary>Answers an agent's broadcast. The signal may be lost if the overlay changes.</summary>
    public void Reply(int agent, SignalRequest signal) =>
        Originate(signal, new Route { Kind = RouteKind.Reply, Destination = (uint)agent });

    /// <summary>Sends a signal to all agents, this one included, in O(n log n) messages.</summary>
    /// <param name="signal">What to send.</param>
    /// <param name="isLasting">Whether it must arrive even if the overlay changes. Only others get replies.</param>
    public void Broadcast(SignalRequest signal, bool isLasting = false) =>
        Originate(signal, new Route { Kind = RouteKind.Broadcast, Number = ++broadcasts, Lasting = isLasting });

    public void Receive(int agent, SignalRequest signal)
    {
        if (signal.Route is null)
            Delivered?.Invoke(agent, signal);
        else if (Forward(agent, signal))
            Delivered?.Invoke((int)signal.Route.Origin, signal);
    }

    private void Originate(SignalRequest signal, Route route)
    {
        (route.Origin, signal.Route) = ((uint)roster.Self, route);
        if (Forward(roster.Self, signal))
            Send(roster.Self, signal);
    }

    /// <summary>Passes a signal on. Returns true if it is for this agent.</summary>
    private bool Forward(int from, SignalRequest signal)
    {
        if (signal.Route.Kind == RouteKind.Broadcast)
            return Flood(from, signal);

        int destination = (int)signal.Route.Destination;
        int? next = signal.Route.Kind == RouteKind.ToLeader ? overlay.TowardsLeader
            : destination == roster.Self ? roster.Self
            : latest.TryGetValue(destination, out (ulong, int Neighbour) way) ? way.Neighbour
            : null;
        if (next is { } agent && agent != roster.Self && overlay.Contains(agent))
        {
            CatchUpNeighbours();
            Send(agent, signal);
        }
        return next == roster.Self;
    }

    private bool Flood(int from, SignalRequest signal)
    {
        Route route = signal.Route;
        if (route.Number <= latest.GetValueOrDefault((int)route.Origin).Number)
            return false;

        // No reply could go back over a broken link, so a question counts only when it comes from another neighbour.
        if (!route.Lasting && overlay.Broken.ContainsKey(from))
            return false;

        latest[(int)route.Origin] = (route.Number, from);
        SendToNeighbours(signal, except: from);
        if (route.Lasting && !overlay.IsComplete)
            kept.Enqueue(signal);
        if (kept.Count > MaxKept)
            kept.Dequeue();
        return true;
    }

    private void SendToNeighbours(SignalRequest signal, int except)
    {
        CatchUpNeighbours();
        foreach (int agent in overlay.Neighbours.Where(agent => agent != except))
            Send(agent, signal);
    }

    /// <summary>A new neighbour first gets the lasting broadcasts, since it may have missed some.</summary>
    private void CatchUpNeighbours()
    {
        foreach (int agent in overlay.Neighbours.Where(caughtUp.Add))
        {
            foreach (SignalRequest signal in kept)
                Send(agent, signal);
        }
    }
}
