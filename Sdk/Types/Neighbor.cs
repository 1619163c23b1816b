namespace Tutti.Sdk;

/// <summary>One block of a neighbour exchange.</summary>
/// <param name="Rank">The rank that it goes to or comes from.</param>
/// <param name="Count">Its length, in elements.</param>
public readonly record struct Neighbor(int Rank, long Count);
