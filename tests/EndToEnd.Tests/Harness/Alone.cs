namespace Tutti.EndToEnd.Tests.Harness;

/// <summary>Tests that expect a prompt error run with no other beside them.</summary>
[CollectionDefinition(nameof(Alone), DisableParallelization = true)]
public sealed class Alone;
