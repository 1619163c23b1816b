using Tutti.Server.Model.Communicators;
using Tutti.V1;

namespace Tutti.Server.Model.Joining;

/// <summary>Builds the errors with which joins are refused.</summary>
internal static class JoinErrors
{
    public const int MaxNameLength = 1024;
    public const int MaxRanks = 1 << 16;
    private const int MaxCulprits = 1024;

    public static Error? Invalid(RankJoin join) => join switch
    {
        _ when !Phrases.IsName(join.Name, MaxNameLength) =>
            Argument($"A communicator's name must be 1 to {MaxNameLength} printable characters."),
        _ when !new[] { join.Job, join.Rendezvous }.All(text => text == "" || Phrases.IsName(text, MaxNameLength)) =>
            Argument($"The name of a job or rendezvous must be at most {MaxNameLength} printable characters."),
        { Size: 0 or > MaxRanks } =>
            Argument($"Communicator '{join.Name}' cannot have {join.Size} ranks. Pass a size from 1 to {MaxRanks}."),
        _ when join.Rank >= join.Size => Argument(
            $"Communicator '{join.Name}' of size {join.Size} has no rank {join.Rank}. " +
            $"Pass a rank from 0 to {join.Size - 1}."),
        { Options: { ToleratedFailures: > 0, Reproducible: true } } => Argument(
            $"Communicator '{join.Name}' cannot be both reproducible and tolerate failures, as the order of its " +
            "operands would depend on its agents. Leave out one of the two."),
        { Inherits: false } when join.Options?.ToleratedFailures > MaxToleratedFailures((int)join.Size) =>
            TooFewAgents(join, $"its {join.Size} ranks are at most as many"),
        _ => null,
    };

    /// <summary>Returns the most failures that still leave a majority of the agents.</summary>
    public static uint MaxToleratedFailures(int agents) => (uint)(agents - 1) / 2;

    /// <summary>
    /// Returns an error if a complete rendezvous has too few agents for the failures that it wants to tolerate.
    /// </summary>
    public static Error? CheckTolerance(JoiningRank[] ranks)
    {
        int agents = ranks.DistinctBy(joining => joining.Session).Count();
        return ranks[0].Options.ToleratedFailures > MaxToleratedFailures(agents)
            && !ranks.All(each => each.Request.Inherits)
            ? TooFewAgents(ranks[0].Request, $"its ranks are on {agents}")
            : null;
    }

    public static Error AtAggregator(Peer agent) =>
        Argument($"No rank can join at {Phrases.Agent(agent)}, which is an aggregator. Connect to another agent.");

    public static Error TooMany(int limit) => new()
    {
        Code = ErrorCode.ResourceExhausted,
        Message = $"{limit} ranks are already waiting to join, which is the server's limit. " +
            "See `tutti status` for rendezvous that never complete.",
    };

    public static Error Duplicate(JoiningRank newcomer, Peer holder) => new()
    {
        Code = ErrorCode.DuplicateRank,
        Message = $"Rank {newcomer.Rank} of communicator '{newcomer.Request.Name}' cannot join at " +
            $"{Phrases.Agent(newcomer.Session.Peer)}: a program at {Phrases.Agent(holder)} already holds that rank. " +
            "Give each program its own rank, and each job its own communicator name.",
        Culprits = { Member.CulpritAt(newcomer.Rank, holder), Member.CulpritAt(newcomer.Rank, newcomer.Session.Peer) },
    };

    public static Error SeveralJobs(JoiningRank newcomer, Rendezvous[] rendezvouses) => new()
    {
        Code = ErrorCode.InvalidUsage,
        Message = $"Rank {newcomer.Rank} cannot join communicator '{newcomer.Request.Name}': it gives no job, and " +
            $"ranks of {Phrases.List(rendezvouses.Select(rendezvous => Job(rendezvous.Job)))} wait under that name. " +
            "Give each job its own communicator name, as with TUTTI_COMMUNICATOR.",
    };

    /// <summary>Such as "job 'slurm-17.0'".</summary>
    public static string Job(string? job) => string.IsNullOrEmpty(job) ? "an unnamed job" : $"job '{job}'";

    /// <summary>
    /// Returns an error for the first field in which a new rank differs from the waiting ranks, if any.
    /// </summary>
    public static Error? Mismatch(Rendezvous rendezvous, JoiningRank newcomer)
    {
        (string Field, string Theirs, string Ours)[] fields =
        [
            ("size", $"{rendezvous.Size}", $"{newcomer.Request.Size}"),
            .. CommunicatorOptions.Descriptor.Fields.InFieldNumberOrder().Select(option => (
                option.Name,
                $"{option.Accessor.GetValue(rendezvous.Options)}".ToLowerInvariant(),
                $"{option.Accessor.GetValue(newcomer.Options)}".ToLowerInvariant())),
        ];
        (string? field, string theirs, string ours) = fields.FirstOrDefault(entry => entry.Theirs != entry.Ours);
        if (field is null)
            return null;

        IEnumerable<Peer> agents = rendezvous.Ranks.Values.Select(joining => joining.Session.Peer).Distinct();
        return new Error
        {
            Code = ErrorCode.Mismatch,
            Message = $"Rank {newcomer.Rank} at {Phrases.Agent(newcomer.Session.Peer)} cannot join communicator " +
                $"'{rendezvous.Name}': it passed {field} {ours}, but {Phrases.Ranks([.. rendezvous.Ranks.Keys])} at " +
                $"{Phrases.Agents(agents)} passed {theirs}. Pass the same on every rank.",
            Field = field,
            Claims =
            {
                new Claim { Value = theirs, Ranks = { rendezvous.Ranks.Keys } },
                new Claim { Value = ours, Ranks = { newcomer.Rank } },
            },
            Culprits = { Member.CulpritAt(newcomer.Rank, newcomer.Session.Peer) },
        };
    }

    /// <summary>Summarizes a refusal for the timeout error of the ranks that go on waiting.</summary>
    public static string Summary(JoiningRank refused, Error error) =>
        $"rank {refused.Rank} at {Phrases.Agent(refused.Session.Peer)}, " + error.Code switch
        {
            ErrorCode.Mismatch => $"which passed {error.Field} {error.Claims[^1].Value}",
            ErrorCode.DuplicateRank => "as a duplicate",
            ErrorCode.InvalidUsage => "which gave no job while several were waiting",
            _ => "as out of range",
        };

    public static Error Timeout(Rendezvous rendezvous, TimeSpan waited) => new()
    {
        Code = ErrorCode.Timeout,
        Message = $"Communicator '{rendezvous.Name}' of size {rendezvous.Size} did not form within " +
            $"{Phrases.Seconds(waited)}: {Phrases.Ranks(rendezvous.AbsentRanks)} did not join. " +
            (rendezvous.Refusals.Count > 0 ? $"Refused meanwhile: {string.Join("; ", rendezvous.Refusals)}. " : "") +
            (rendezvous.Shrink is null
                ? "Check that every rank was started, with the same communicator name and server."
                : "Those are the numbers before the shrink. Make them shrink alike, or shrink without them.") +
            (rendezvous.OtherJob is null ? "" : $" This rank belongs to {Job(rendezvous.Job)}, and ranks of " +
                $"{Job(rendezvous.OtherJob)} waited under the same name. If they are one job, set TUTTI_JOB to the " +
                "same text on all ranks."),
        Culprits = { rendezvous.AbsentRanks.Take(MaxCulprits).Select(rank => new Culprit { Rank = rank }) },
    };

    private static Error TooFewAgents(RankJoin join, string fact) => Argument(
        $"Communicator '{join.Name}' cannot tolerate {join.Options.ToleratedFailures} failures: those must leave a " +
        $"majority of its agents, which takes {(2L * join.Options.ToleratedFailures) + 1} agents, and {fact}. " +
        "Tolerate fewer, or spread the ranks over more agents, as `tutti run --agents` does.");

    private static Error Argument(string message) => new() { Code = ErrorCode.InvalidArgument, Message = message };
}
