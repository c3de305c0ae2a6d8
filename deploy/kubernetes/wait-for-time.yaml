# Starts a pod's containers only once its node's clock is synchronized and within 100 ms.
# It asks the kernel, so it needs no network, and works whatever keeps the node's clock. chronyd tells the kernel
# only with "rtcsync", which distributions set.
apiVersion: v1
kind: Pod
metadata:
  name: needs-the-right-time
spec:
  restartPolicy: OnFailure
  initContainers:
    - name: ntp-wait
      image: ntpbox:0.2.0
      args: [ntp-wait, --kernel, --verbose, --sleep, "2", --timeout, "300", --max-offset, "0.1"]
      securityContext:
        runAsNonRoot: true
        readOnlyRootFilesystem: true
        allowPrivilegeEscalation: false
        capabilities:
          drop: [ALL]
  containers:
    # Your own workload goes here.
    - name: workload
      image: ntpbox:0.2.0
      args: [--version]
