using System.Diagnostics;

namespace Tutti.Chart.Tests.Harness;

/// <summary>Runs what <c>scripts/chart-tools</c> installs.</summary>
internal static class Tools
{
    private static readonly Lazy<Task> Installed = new(async () =>
    {
        using var installer = Process.Start(InRepository("scripts/chart-tools"));
        await installer.WaitForExitAsync().WaitAsync(TimeSpan.FromMinutes(4));
        Assert.True(installer.ExitCode == 0, "scripts/chart-tools could not install Helm and the checkers.");
    });

    public static string InRepository(string path) =>
        Path.GetFullPath(Path.Combine(AppContext.BaseDirectory, "../../../../..", path));

    /// <summary>Helm is never given the user's own cluster.</summary>
    public static Task<Outcome> HelmAsync(int major, IEnumerable<string> arguments, string? kubeconfig = null) =>
        RunAsync(new(InRepository($".tools/chart/helm{major}"), arguments)
        {
            Environment =
            {
                ["KUBECONFIG"] = kubeconfig ?? "/dev/null",
                ["KUBECACHEDIR"] = Path.GetDirectoryName(kubeconfig),
                ["KUBERNETES_SERVICE_HOST"] = null,
            },
        });

    public static Task<Outcome> NodeAsync(string script, string input) => RunAsync(
        new("node", ["-e", script]) { Environment = { ["NODE_PATH"] = InRepository(".tools/chart/node_modules") } },
        input);

    private static async Task<Outcome> RunAsync(ProcessStartInfo start, string input = "")
    {
        await Installed.Value;
        using var tool = new Running(start);
        await tool.Input.WriteAsync(input);
        tool.Input.Close();
        return await tool.EndAsync();
    }
}
