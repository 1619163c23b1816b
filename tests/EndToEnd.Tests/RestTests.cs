using System.Net;
using System.Net.Http.Json;
using Tutti.Sdk;

namespace Tutti.EndToEnd.Tests;

[Collection(nameof(SharesCluster))]
public sealed class RestTests(Cluster cluster)
{
    [Fact]
    public async Task Plain_http_reconfigures_and_aborts_a_running_communicator()
    {
        Communicator[] ranks = await cluster.JoinAllAsync("job");
        CallResult before = await ranks.SumAsync();
        using HttpClient http = cluster.CreateHttpClient();

        using HttpResponseMessage changed =
            await http.PostAsJsonAsync(
                "/v1/communicator/reconfigure", new { name = "job", collective = "allreduce", algorithm = "ring" });

        Assert.Equal((HttpStatusCode.OK, HttpVersion.Version11), (changed.StatusCode, changed.Version));
        Assert.Equal(new CallResult(2, "ring", before.Revision + 1), await ranks.SumAsync());

        Task waiting = ranks[0].BarrierAsync();
        using HttpResponseMessage aborted =
            await http.PostAsJsonAsync("/v1/communicator/abort", new { name = "job", reason = "maintenance" });

        TuttiException error = await waiting.FailsPromptlyAsync();
        Assert.Equal(ErrorKind.Aborted, error.Kind);
        Assert.Contains("maintenance", error.Message, StringComparison.Ordinal);
    }
}
