using Google.Rpc;

namespace Tutti.Server.Tests.Api;

public sealed class TrailerTests : TestCluster
{
    /// <summary>The size of nginx's buffer for headers. gRPC's clients accept twice as much.</summary>
    private const int MaxBytes = 4096;

    [Fact]
    public async Task A_file_with_many_errors_gets_its_first_ones_in_trailers_that_fit()
    {
        string rules = string.Concat(Enumerable.Range(0, 60).Select(rule => $"  - {{colective: é{rule}}}\n"));

        RpcException error = await FailureAsync(Apply("policy", $"version: 1\nrules:\n{rules}"));

        BadRequest.Types.FieldViolation[] listed = [.. error.GetRpcStatus()!.GetDetail<BadRequest>().FieldViolations];
        Assert.Equal((StatusCode.InvalidArgument, "line 3"), (error.StatusCode, listed[0].Field));
        Assert.InRange(listed.Length, 10, 59);
        Assert.Contains("do not fit", listed[^1].Description);
    }

    [Fact]
    public async Task A_long_message_loses_its_middle_but_no_half_of_a_letter()
    {
        FakeAgent[] agents = await AttachAsync(1);
        string name = new('語', 1000);
        await StartAsync(name, agents);

        RpcException error = await FailureAsync(Admin.RollBackPlanAsync(new() { Name = name }));

        Assert.Matches(@"^[ -~]*語+ \[\.\.\.\] 語+[^%\uFFFD]+\.$", error.Status.Detail);
    }

    private static async Task<RpcException> FailureAsync<T>(AsyncUnaryCall<T> call)
    {
        RpcException error = await Assert.ThrowsAsync<RpcException>(() => call.ResponseAsync);
        int details = error.Trailers.Sum(entry => entry.ValueBytes.Length) * 4 / 3;
        int message = System.Text.Encoding.UTF8.GetBytes(error.Status.Detail).Sum(each => each < 128 ? 1 : 3);
        Assert.InRange(details + message, 1, MaxBytes);
        return error;
    }
}
