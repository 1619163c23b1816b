namespace Tutti.EndToEnd.Tests;

/// <summary>Tests that fill this process's thread pool, and so must run with no other test beside them.</summary>
[CollectionDefinition(nameof(RunsAlone), DisableParallelization = true)]
public sealed class RunsAlone;

/// <summary>Tests that share one cluster. They must not stop its processes or change its configuration.</summary>
[CollectionDefinition(nameof(SharesCluster))]
public sealed class SharesCluster : ICollectionFixture<Cluster>;
