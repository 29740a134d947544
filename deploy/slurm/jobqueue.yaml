# What each Slurm job asks for. Copy to ~/.config/dask/jobqueue.yaml and fit it to your site.
jobqueue:
  slurm:
    name: distpair
    cores: 16
    processes: 1  # threads of one process share one copy of the graph
    memory: 32GiB
    walltime: "04:00:00"
    # queue: compute
    # account: my-project
    # interface: ib0
    shared-temp-directory: "~"  # holds the workers' TLS keys while the job runs
    # TLS does not cover Dask's HTTP ports, so they stay on loopback.
    worker-extra-args: [--no-dashboard, --dashboard-address, "127.0.0.1:0"]
    scheduler-options:
      dashboard: false
      dashboard_address: "127.0.0.1:0"
