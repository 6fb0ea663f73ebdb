# One training run on a cluster of its own, which is deleted afterwards.
# Needs KubeRay 1.5.1 or later, for token authentication.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: optmm-train
spec:
  # If the head is lost, the job starts again on a new cluster and continues from its checkpoint.
  entrypoint: optmm train --workers 8 --out runs/first --resume
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 60
  rayClusterSpec:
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
