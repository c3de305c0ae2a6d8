# Serves each node's ntpd to Prometheus on port 9559. Build the image from the Containerfile, and name it here.
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: ntp-exporter
  labels:
    app.kubernetes.io/name: ntp-exporter
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: ntp-exporter
  template:
    metadata:
      labels:
        app.kubernetes.io/name: ntp-exporter
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9559"
    spec:
      # A daemon answers ntpq on loopback without any change to its configuration.
      hostNetwork: true
      automountServiceAccountToken: false
      tolerations:
        - operator: Exists
      containers:
        - name: exporter
          image: ntpbox:0.2.0
          args: [ntpq, --prometheus, --listen, ":9559", localhost]
          ports:
            - name: metrics
              containerPort: 9559
          livenessProbe:
            httpGet:
              path: /
              port: metrics
          resources:
            requests:
              cpu: 10m
              memory: 64Mi
            limits:
              memory: 192Mi
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
            seccompProfile:
              type: RuntimeDefault
