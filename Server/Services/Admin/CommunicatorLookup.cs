using Tutti.Collectives.Text;
using Tutti.Server.Model;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Joining;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Services.Joining;

namespace Tutti.Server.Services.Admin;

/// <summary>Finds the communicator that an operator's request names, or says why there is none.</summary>
internal sealed class CommunicatorLookup(CommunicatorTable communicators, PendingJoins joins)
{
    /// <summary>If a tenant is given, other tenants' communicators are hidden, even from suggestions.</summary>
    public Communicator Find(string tenant, string name, ulong generation)
    {
        IEnumerable<Communicator> visible = communicators.Of(tenant);
        if (generation != 0)
        {
            return visible.FirstOrDefault(each => each.Generation == generation) is { } found
                && (name == "" || name == found.Name)
                ? found
                : throw RpcErrors.NotFound(
                    $"No communicator{(name == "" ? "" : $" {Names.Quote(name)}")} has generation {generation}. " +
                    "See `tutti status --all`.");
        }

        if (name == "")
            throw RpcErrors.Invalid("Give a communicator's name or generation.");

        Communicator[] named = [.. visible.Where(each => each.Name == name)];
        if (named.Select(each => each.Tenant).Distinct().ToArray() is [_, _, ..] owners)
        {
            throw RpcErrors.Invalid(
                $"Several tenants have a communicator '{name}': {Phrases.List(owners)}. Pick one with --tenant.");
        }

        Rendezvous[] rendezvouses = [.. joins.RendezvousOf(tenant).Where(rendezvous => rendezvous.Name == name)];
        if (named is [.., var newest])
            return OfOnlyJob(named, rendezvouses.Where(rendezvous => rendezvous.Tenant == newest.Tenant)) ?? newest;
        if (rendezvouses is [var waiting, ..])
        {
            throw RpcErrors.Precondition(
                $"Communicator '{name}' still waits for {Phrases.Ranks([.. waiting.Missing])}.");
        }

        string? nearest = Suggestion.Nearest(name, visible.Select(other => other.Name));
        throw RpcErrors.NotFound(
            $"There is no communicator {Names.Quote(name)}. " +
            (nearest is null ? "See `tutti status`." : $"Did you mean '{nearest}'?"));
    }

    /// <summary>Returns the newest generation of the one job that still uses a name, or null if none does.</summary>
    private static Communicator? OfOnlyJob(Communicator[] named, IEnumerable<Rendezvous> rendezvouses)
    {
        Communicator[] live = [.. named.Where(each => !each.HasEnded)];
        if (live is not [.., var last])
            return null;

        Rendezvous[] others = [.. rendezvouses.Where(rendezvous => rendezvous.Job != last.Job)];
        if (others.Length == 0 && live.All(each => each.Job == last.Job))
            return named.Last(each => each.Job == last.Job);

        IEnumerable<string> uses = live.Select(each => $"generation {each.Generation} of {JoinErrors.Job(each.Job)}")
            .Concat(others.Select(rendezvous => $"waiting ranks of {JoinErrors.Job(rendezvous.Job)}"));
        throw RpcErrors.Invalid(
            $"Several jobs have a communicator '{last.Name}': {Phrases.List(uses)}. Pick one with --generation.");
    }
}
