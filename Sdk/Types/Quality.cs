namespace Tutti.Sdk;

/// <summary>How far a result can be trusted. The numbers are those of the wire contract.</summary>
public enum Quality
{
    /// <summary>Every rank contributed. A result is exact unless the program asks otherwise.</summary>
    Exact = 0,

    /// <summary>
    /// Exact for the ranks that contributed, but some did not; see <see cref="JoinOptions.ToleratedFailures"/>.
    /// </summary>
    Partial = 1,

    /// <summary>
    /// An estimate, which may differ from rank to rank, and may lack some ranks too; see
    /// <see cref="Reduction.Approximate"/>.
    /// </summary>
    Approximate = 2,
}
