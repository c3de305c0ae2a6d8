# Starts a pod's containers only once its node's clock is synchronized and within 100 ms.
# The node's ntpd must answer ntpq from pods ("restrict POD_NETWORK mask ... nomodify"). For chronyd, set
# hostNetwork: true and ask localhost instead.
apiVersion: v1
kind: Pod
metadata:
  name: needs-the-right-time
spec:
  restartPolicy: OnFailure
  initContainers:
    - name: ntp-wait
      image: ntpbox:0.1.0
      args: [ntp-wait, --verbose, --sleep, "2", --timeout, "300", --max-offset, "0.1", $(NODE_ADDRESS)]
      env:
        - name: NODE_ADDRESS
          valueFrom:
            fieldRef:
              fieldPath: status.hostIP
      securityContext:
        runAsNonRoot: true
        readOnlyRootFilesystem: true
        allowPrivilegeEscalation: false
        capabilities:
          drop: [ALL]
  containers:
    # Your own workload goes here.
    - name: workload
      image: ntpbox:0.1.0
      args: [--version]
