using Tutti.Runtime.Kernels;

namespace Tutti.Agent.Calls;

/// <summary>The errors for ranks that disagree.</summary>
internal static class MismatchErrors
{
    private const string Nothing = "nothing";

    private static readonly (string Name, Func<CallSignature, object> Value)[] Fields =
    [
        ("collective", call => call.Name),
        ("type", call => Enum.IsDefined(call.Type) ? call.Type.Name : "none"),
        ("reduction", call => call.Reduction.Name),
        ("root", call => call.Root),
        ("length", call => call.Digest.IsSparse ? call.Count : 0),
        ("width", call => call.Digest.Width),
        ("count", call => call.Count),
        ("accuracy", call => call.Digest.Accuracy > 0 ? call.Digest.Accuracy : "none"),
        ("counts", call => call.Digest),
    ];

    extension(Roster roster)
    {
        /// <summary>
        /// Returns the error if the calls differ. The culprits are the ranks outside the largest group.
        /// </summary>
        public Error? Mismatch(long operation, IEnumerable<RankCall> calls)
        {
            RankCall[] made = [.. calls.Where(call => call.Signature is not null).OrderBy(call => call.Rank)];
            foreach ((string field, Func<CallSignature, object> value) in Fields)
            {
                IGrouping<object, RankCall>[] groups =
                    [.. made.GroupBy(call => value(CallSignature.From(call.Signature)))
                        .OrderByDescending(group => group.Count())];
                if (groups.Length < 2)
                    continue;

                Claim[] claims = [.. groups.Select(group => new Claim
                {
                    Value = field == "counts" ? ShowCounts(group) : $"{group.Key}",
                    Ranks = { group.Select(call => call.Rank) },
                })];
                string name = field == "collective" ? "" : $" ({CallSignature.From(made[0].Signature).Name})";
                return roster.Disagreement(operation, field, claims,
                    $"Ranks disagree on the {field} of collective #{operation}{name} in '{roster.Name}': " +
                    Roster.Some(claims.Select(claim =>
                        $"{roster.Locate(claim.Ranks.Select(rank => (int)rank))} passed {claim.Value}"), "; ") +
                    $". Pass the same {field} on every rank, and check that none skipped an earlier call.");
            }

            return null;
        }

        /// <summary>
        /// Two ranks disagree on the message between them. A null count means that the rank has no such message.
        /// </summary>
        public Error PairMismatch(
            long operation, CallSignature call, (int Rank, long? Count) from, (int Rank, long? Count) to)
        {
            ((int sender, long? sent), (int receiver, long? expected)) = (from, to);
            string Show(long? count) => count is null ? Nothing : $"{count}";
            return roster.Disagreement(operation, "counts", Claims(sender, Show(sent), receiver, Show(expected)),
                $"Ranks disagree on the counts of collective #{operation} ({call.Name}) in '{roster.Name}': " +
                $"{roster.Locate(sender)} sends {Show(sent)} to {roster.Locate(receiver)}, " +
                $"which expects {Show(expected)}. " +
                "What one rank sends to another must equal what that one expects from it.",
                blameAll: true);
        }

        /// <summary>The counts of some ranks, which were added up on their way, differ from the root's list.</summary>
        public Error RootMismatch(long operation, CallSignature call, int[] suspects, long actual, long expected)
        {
            if (suspects is [int only])
            {
                return call.Collective == Collective.GatherV
                    ? roster.PairMismatch(operation, call, (only, actual), (call.Root, expected))
                    : roster.PairMismatch(operation, call, (call.Root, expected), (only, actual));
            }

            Claim[] claims =
            [
                new() { Value = $"{actual} in all", Ranks = { suspects.Select(rank => (uint)rank) } },
                new() { Value = $"{expected} in all", Ranks = { (uint)call.Root } },
            ];
            return roster.Disagreement(operation, "counts", claims,
                $"Ranks disagree on the counts of collective #{operation} ({call.Name}) in '{roster.Name}': " +
                $"one or more of {roster.Locate(suspects)} passed other counts than the root, " +
                $"{roster.Locate(call.Root)}, lists for them. Theirs add up to {actual}, and its to {expected}. " +
                "Each rank's count must equal its entry in the root's list.",
                blameAll: true);
        }

        /// <summary>
        /// A rank ended its call without doing its part in another's, and has left, so it cannot be asked.
        /// </summary>
        public Error MismatchWithDeparted(long operation, CallSignature call, int waiting, int departed) =>
            roster.Disagreement(operation, "call", Claims(waiting, $"{call}", departed, "another call"),
                $"Ranks disagree on collective #{operation} in '{roster.Name}': {roster.Locate(waiting)} called it " +
                $"as {call}, but {roster.Locate(departed)} finished it without its part in that, and has left. " +
                "Pass the same collective, root and counts on every rank, and check that none skipped an earlier call.",
                blameAll: true);

        public Error MessageMismatch(int sender, CallSignature sent, int receiver, CallSignature expected, int tag)
        {
            (string field, Func<CallSignature, object> value) = Fields.First(
                each => !each.Value(sent).Equals(each.Value(expected)));
            return roster.Disagreement(0, field, Claims(sender, $"{value(sent)}", receiver, $"{value(expected)}"),
                $"Ranks disagree on the {field} of a message with tag {tag} in '{roster.Name}': " +
                $"{roster.Locate(sender)} sent {value(sent)}, and {roster.Locate(receiver)} expected " +
                $"{value(expected)}. Give a receive the type and count of its send.",
                blameAll: true);
        }

        private Error Disagreement(long operation, string field, Claim[] claims, string message, bool blameAll = false)
        {
            IEnumerable<uint> blamed = claims.Skip(blameAll ? 0 : 1).SelectMany(claim => claim.Ranks).Distinct();
            Error error = roster.Failure(
                ErrorCode.Mismatch, operation, blamed.Select(rank => roster.Culprit((int)rank)), message);
            error.Field = field;
            error.Claims.Add(claims);
            return error;
        }
    }

    private static Claim[] Claims(int sender, string sent, int receiver, string expected) =>
        [new() { Value = sent, Ranks = { (uint)sender } }, new() { Value = expected, Ranks = { (uint)receiver } }];

    private static string ShowCounts(IGrouping<object, RankCall> group) => (CallDigest)group.Key switch
    {
        { Bits: 0 } => "none",
        var digest when digest == CallDigest.LocalCounts => "local counts",
        _ when group.FirstOrDefault(call => call.Counts.Count > 0) is { } known =>
            $"[{string.Join(", ", known.Counts.Take(64))}{(known.Counts.Count > 64 ? ", ..." : "")}]",
        var digest => $"counts with the hash {digest.Bits:x}",
    };
}
