# Holds the run folders, and outlives every cluster. Only the head mounts it.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: optmm-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 50Gi
