namespace Tutti.Server.Tests.Services;

public sealed class EmptyFileTests : TestCluster
{
    [Theory]
    [InlineData("policy", Samples.ForceRing, "'rings'")]
    [InlineData("topology", Samples.TwoRacks, "node 'left'")]
    [InlineData("tenants", "version: 1\ntenants: {serving: {weight: 2}}", "tenant 'serving'")]
    public async Task It_clears_the_file_and_the_answer_names_what_went(string kind, string text, string part)
    {
        async Task<string> WarningAsync(string empty, bool dryRun = false) =>
            Assert.Single((await Apply(kind, empty, dryRun)).Change.Warnings);
        Assert.Matches("The file is empty, and no .* was in force", await WarningAsync(""));
        await Apply(kind, text);

        Assert.Matches($"would remove revision 1 .*{part}", await WarningAsync("", dryRun: true));
        Assert.Matches($"removes revision 1 .*{part}.*`tutti rollback {kind} --to 1`", await WarningAsync(" \n"));

        Assert.Equal(" \n", (await Admin.GetConfigAsync(new() { Kind = kind })).Text);
    }

    [Fact]
    public async Task An_empty_schedule_is_refused() => Assert.Contains(
        "The file is empty", await RefusedAsync(StatusCode.InvalidArgument, Admin.ApplyScheduleAsync(new())));
}
