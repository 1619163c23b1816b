using System.Diagnostics;

namespace Tutti.Chart.Tests.Harness;

/// <summary>Runs what <c>scripts/chart-tools</c> installs.</summary>
internal static class Tools
{
    private static readonly Lazy<Task> Installed = new(async () =>
    {
        using var installer = Process.Start(Repository.PathOf("scripts/chart-tools"));
        await installer.WaitForExitAsync().WaitAsync(TimeSpan.FromMinutes(4));
        Assert.True(installer.ExitCode == 0, "scripts/chart-tools could not install Helm and the checkers.");
    });

    /// <summary>Helm is never given the user's own cluster.</summary>
    public static Task<ProcessResult> HelmAsync(int major, IEnumerable<string> arguments, string? kubeconfig = null) =>
        RunAsync(new(Repository.PathOf($".tools/chart/helm{major}"), arguments)
        {
            Environment =
            {
                ["KUBECONFIG"] = kubeconfig ?? "/dev/null",
                ["KUBECACHEDIR"] = Path.GetDirectoryName(kubeconfig),
                ["KUBERNETES_SERVICE_HOST"] = null,
            },
        });

    public static Task<ProcessResult> NodeAsync(string script, string input) => RunAsync(
        new("node", ["-e", script])
        {
            Environment = { ["NODE_PATH"] = Repository.PathOf(".tools/chart/node_modules") },
        },
        input);

    private static async Task<ProcessResult> RunAsync(ProcessStartInfo start, string input = "")
    {
        await Installed.Value;
        using var tool = new TestProcess(start);
        await tool.Input.WriteAsync(input);
        tool.Input.Close();
        return await tool.EndAsync();
    }
}
