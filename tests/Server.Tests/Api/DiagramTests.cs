namespace Tutti.Server.Tests.Api;

public sealed class DiagramTests : TestCluster
{
    [Fact]
    public async Task The_plans_own_algorithm_is_drawn_for_every_collective_of_the_catalogue()
    {
        await Apply("policy", Samples.ForceRing);
        await StartAsync("job", await AttachAsync(3));

        var catalogue = (await Admin.ListAlgorithmsAsync(new())).Algorithms;
        foreach (string collective in catalogue.Select(algorithm => algorithm.Collective).Distinct())
        {
            DrawScheduleResponse picture = await Draw(collective);
            Assert.Contains(catalogue, each => (each.Collective, each.Name) == (collective, picture.Algorithm));
            Assert.Contains($" by {picture.Algorithm}</title>", picture.Svg);
        }

        Assert.Equal("ring", (await Draw("allreduce")).Algorithm);
        Assert.Equal("one-shot", (await Draw("allreduce", "One_Shot")).Algorithm);
    }

    [Fact]
    public async Task A_large_communicator_is_drawn_by_some_ranks_of_each_rack()
    {
        FakeAgent[] agents = [await NewAgent("a0", "east").AttachAsync(), await NewAgent("a1", "west").AttachAsync()];
        for (int rank = 0; rank < 40; rank++)
            await agents[rank / 20].JoinAsync("job", rank, 40);
        await Task.WhenAll(agents.Select(agent => agent.AcceptFormAsync()));
        await agents[0].ExpectAsync(order => order.Start);

        DrawScheduleResponse picture = await Draw("allreduce");

        Assert.Equal(16u, picture.Ranks);
        Assert.All(["16 of the 40 ranks", ">rank 7<", ">rank 27<"], text => Assert.Contains(text, picture.Svg));
    }

    [Theory]
    [InlineData("alreduce", "", 8ul, "Did you mean 'allreduce'?")]
    [InlineData("allreduce", "rnig", 8ul, "not an algorithm for allreduce")]
    [InlineData("allreduce", "", ulong.MaxValue, "up to 1 GiB")]
    public async Task What_cannot_be_drawn_is_refused(string collective, string algorithm, ulong bytes, string remedy)
    {
        await StartAsync("job", await AttachAsync(2));

        Assert.Contains(remedy, await RefusedAsync(StatusCode.InvalidArgument, Draw(collective, algorithm, bytes)));
    }

    private AsyncUnaryCall<DrawScheduleResponse> Draw(
        string collective, string algorithm = "", ulong bytes = 1 << 20) =>
        Admin.DrawScheduleAsync(new() { Name = "job", Collective = collective, Algorithm = algorithm, Bytes = bytes });
}
