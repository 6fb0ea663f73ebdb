# A standing cluster for `ray job submit`: up to 64 runner CPUs, and none while it is idle.
# Needs KubeRay 1.5.1 or later, for token authentication.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: optmm
spec:
  rayVersion: "2.61.0"
  authOptions:
    mode: token
  enableInTreeAutoscaling: true
  autoscalerOptions:
    version: v2
    idleTimeoutSeconds: 120
  headGroupSpec:
    rayStartParams:
      num-cpus: "0" # the head's cores are for the driver and its learner
    template:
      spec:
        restartPolicy: Never
        securityContext: &not-root
          runAsNonRoot: true
          runAsUser: 1000
          fsGroup: 1000
        containers:
          - name: head
            image: &image optmm:0.2.0 # your registry's copy of deploy/Dockerfile
            env:
              - name: OPTMM_OUTPUT_ROOT
                value: /data
            resources:
              requests: &head-size {cpu: "4", memory: 8Gi}
              limits: *head-size
            volumeMounts:
              - {name: runs, mountPath: /data}
        volumes:
          - name: runs
            persistentVolumeClaim:
              claimName: optmm-runs
  workerGroupSpecs:
    - groupName: runners
      replicas: 0
      minReplicas: 0
      maxReplicas: 16
      rayStartParams: {}
      template:
        spec:
          restartPolicy: Never
          securityContext: *not-root
          containers:
            - name: runner
              image: *image
              resources:
                requests: &runner-size {cpu: "4", memory: 8Gi}
                limits: *runner-size
