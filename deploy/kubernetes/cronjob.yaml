# A nightly job on a standing cluster. A DaskJob has no schedule, so a CronJob does the timing.
# If you have a cluster on this image already, keep only the CronJob and give it that address.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: distpair-nightly
spec:
  schedule: "0 2 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      # A retry resumes the run. It cannot fix bad input (2) or an alert on a metric (3).
      # A pod that is evicted gets SIGTERM, releases its lock and exits with 143.
      backoffLimit: 2
      podFailurePolicy:
        rules:
          - action: FailJob
            onExitCodes: {containerName: job, operator: In, values: [2, 3]}
      template:
        metadata:
          labels:
            app.kubernetes.io/part-of: distpair
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            fsGroup: 10001
          containers:
            - name: job
              image: distpair:local
              args: [distpair, run, jobs/nightly.toml]
              env:
                - {name: DASK_SCHEDULER_ADDRESS, value: "tcp://distpair-scheduler:8786"}
              resources:
                requests: {cpu: 500m, memory: 2Gi}
              volumeMounts:
                - {name: runs, mountPath: /srv/distpair/runs}
          volumes:
            - name: runs
              persistentVolumeClaim: {claimName: distpair-runs}
---
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: distpair
  labels:
    app.kubernetes.io/part-of: distpair
spec:
  scheduler:
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
      containers:
        - name: scheduler
          image: distpair:local
          args: [dask, scheduler, --port, "8786", --no-dashboard]
          ports:
            - {name: tcp-comm, containerPort: 8786}
            - {name: http-dashboard, containerPort: 8787}
          readinessProbe:
            httpGet: {port: http-dashboard, path: /health}
          resources:
            requests: {cpu: 500m, memory: 1Gi}
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: distpair
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard}
  worker:
    replicas: 4
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
      containers:
        - name: worker
          image: distpair:local
          # One process with several threads: they share one copy of the graph.
          args:
            - dask
            - worker
            - --name=$(DASK_WORKER_NAME)
            - --nworkers=1
            - --nthreads=4
            - --memory-limit=8GiB
            - --no-dashboard
          resources:
            requests: {cpu: "4", memory: 8Gi}
            limits: {memory: 8Gi}
          volumeMounts:
            - {name: runs, mountPath: /srv/distpair/runs}
      volumes:
        - name: runs
          persistentVolumeClaim: {claimName: distpair-runs}
