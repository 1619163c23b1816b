using System.Security.Cryptography;
using System.Text;
using Google.Protobuf.WellKnownTypes;
using Tutti.Agent.Calls;
using Tutti.Runtime.Security;

namespace Tutti.Agent.Sessions;

/// <summary>
/// What a rank joins with. A communicator that is made from another inherits all but name and ranks.
/// </summary>
internal sealed record JoinParameters(
    string Name, int Rank, int Size, CommunicatorOptions Options, TimeSpan JoinTimeout, TimeSpan CallTimeout)
{
    public const int MaxRanks = 65_536;

    private const int MaxNameLength = 200;
    private const int MaxSuffixLength = 60;

    public string Tenant { get; init; } = Identity.DefaultTenant;

    /// <inheritdoc cref="RankJoin.Inherits"/>
    public bool Inherits { get; init; }

    /// <inheritdoc cref="RankJoin.Job"/>
    public string? Job { get; init; }

    /// <inheritdoc cref="RankJoin.Rendezvous"/>
    public string Rendezvous { get; init; } = "";

    /// <inheritdoc cref="RankJoin.Shrink"/>
    public ShrinkTerms? Shrink { get; init; }

    /// <exception cref="RefusalException">An argument is wrong.</exception>
    public static JoinParameters Of(Join join)
    {
        if (join.Job.Length > MaxNameLength || join.Job.Any(char.IsControl))
            throw RefusalException.Argument(
                $"A job's name may have at most {MaxNameLength} characters, and no control characters. " +
                "Check TUTTI_JOB.");
        var settings = new JoinParameters(
            "", 0, 0, join.Options ?? new(), CallReader.Deadline(join.Timeout, TimeSpan.FromMinutes(5)),
            CallReader.Deadline(join.CallTimeout, TimeSpan.FromMinutes(10)));
        return Of(join.Name, join.Rank, join.Size, settings with { Job = join.HasJob ? join.Job : null });
    }

    /// <exception cref="RefusalException">An argument is wrong.</exception>
    public static JoinParameters Of(string name, uint rank, uint size, JoinParameters settings)
    {
        if (name.Length is 0 or > MaxNameLength || name.Any(char.IsControl))
            throw RefusalException.Argument(
                $"A communicator's name must have 1 to {MaxNameLength} characters, and no control characters.");
        if (size is 0 or > MaxRanks)
            throw RefusalException.Argument($"'{name}' cannot have {size} ranks. Pass a size from 1 to {MaxRanks}.");
        if (rank >= size)
            throw RefusalException.Argument(
                $"There is no rank {rank} in '{name}', whose size is {size}. Pass one from 0 to {size - 1}.");
        return settings with
        {
            Name = name,
            Rank = (int)rank,
            Size = (int)size,
            Inherits = false,
            Rendezvous = "",
            Shrink = null,
        };
    }

    /// <summary>The parameters of a communicator made from this one. All its ranks work out the same name.</summary>
    public JoinParameters Derive(ulong generation, string how, int rank, int size)
    {
        if (how.Length > MaxSuffixLength)
            how = Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(how)))[..16];
        string suffix = $"/{how}@{generation}";
        int kept = Math.Min(Name.Length, MaxNameLength - suffix.Length);
        return this with
        {
            Name = Name[..(char.IsHighSurrogate(Name[kept - 1]) ? kept - 1 : kept)] + suffix,
            Rank = rank,
            Size = size,
            Inherits = true,
        };
    }

    public RankJoin ToJoin()
    {
        var join = new RankJoin
        {
            Name = Name,
            Tenant = Tenant,
            Rank = (uint)Rank,
            Size = (uint)Size,
            Options = Options,
            Inherits = Inherits,
            Rendezvous = Rendezvous,
            Shrink = Shrink,
            Timeout = Duration.FromTimeSpan(JoinTimeout),
        };
        if (Job is not null)
            join.Job = Job;
        return join;
    }
}
